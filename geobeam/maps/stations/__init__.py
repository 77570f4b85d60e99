"""The stations of the web map: what the page holds of them, within its size."""
