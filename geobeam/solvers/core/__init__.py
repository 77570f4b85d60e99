"""What the search and the bounds share: their arrays, their parameters and the unit of work."""
