"""The exact figures of a layout, whoever made it."""
