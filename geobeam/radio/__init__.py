"""The user downlink: antenna patterns, link budgets, rain, and the traffic that they deliver.

Powers are in watts of EIRP. Noise is given as the EIRP that would arrive as strong as it.
docs/radio.md has the formulas.
"""
