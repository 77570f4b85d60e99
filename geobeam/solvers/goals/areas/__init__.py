"""The goal of covering the most traffic of service areas, judged by their true area."""
