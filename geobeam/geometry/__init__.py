"""The Earth as a geostationary satellite sees it."""
