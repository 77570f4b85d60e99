"""Colours, assignments and layouts for the most delivered traffic. See docs/radio.md."""
