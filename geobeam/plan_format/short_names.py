"""Column names in a Shapefile, which allows ten characters. The readers know them too."""

SHORT_NAMES = {
    "diameter_deg": "diam_deg",
    "theta_x_deg": "theta_x",
    "theta_y_deg": "theta_y",
    "traffic_mbps": "traf_mbps",
    "load_percent": "load_pct",
    "elevation_deg": "elev_deg",
}
"""Our other columns, such as `center_lon` and `margin_deg`, fit as they are."""

LONG_NAMES = {short: long for long, short in SHORT_NAMES.items()}
