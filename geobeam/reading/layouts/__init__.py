"""A table, read as beams."""
