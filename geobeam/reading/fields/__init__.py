"""What a header or a cell means: numbers, angles, traffic, names and requirements."""
