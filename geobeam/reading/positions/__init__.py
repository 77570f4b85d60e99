"""Where each row of a table is, on WGS84."""
