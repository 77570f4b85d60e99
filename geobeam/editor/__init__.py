"""`geobeam edit`: a local server for the plan's map, on which beams can be changed by hand."""
