"""What users get back, with the methods that save and draw it."""
