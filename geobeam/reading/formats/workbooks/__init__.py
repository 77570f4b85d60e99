"""Spreadsheets: a layer for each sheet."""
