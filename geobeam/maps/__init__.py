"""Pictures of a plan: the web map, and the view from the satellite."""
