"""The traffic that a plan can maximise."""

COVERED = "covered"
"""All that lies in its beams."""
DELIVERED = "delivered"
"""What the links of its beams carry."""

VERBS = {COVERED: "covers", DELIVERED: "delivers"}
"""For messages: what a layout does to that traffic."""
