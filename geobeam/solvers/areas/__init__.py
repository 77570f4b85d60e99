"""The default method for missions with service areas. Every layout is judged by its true area."""
