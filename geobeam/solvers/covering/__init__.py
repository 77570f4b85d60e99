"""Covering points with equal circles, as k-center and the covering bound both need."""
