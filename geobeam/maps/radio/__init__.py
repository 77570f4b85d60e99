"""The pictures of a payload's links: their part of the map, and a figure of their own."""
