"""The goal of covering the most traffic of stations."""
