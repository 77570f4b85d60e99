"""The arrays on which the search and the bounds work."""
