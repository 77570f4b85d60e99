"""Plan the spot beams of a geostationary satellite."""
