"""The default method, which runs the search, the bounds and the paper's model together."""
