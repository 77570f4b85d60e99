"""The plan folder's format, which reading and writing share."""
