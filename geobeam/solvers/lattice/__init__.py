"""Regular lattices of beams: the layouts that an engineer would draw, and the search's start."""
