"""Continuous k-center: cover points in a plane with K equal circles, as small as can be."""
