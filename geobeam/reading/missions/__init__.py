"""A table, read as stations and settings."""
