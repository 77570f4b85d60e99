"""What a header or a cell means: names, numbers, angles and traffic."""
