"""Points, traffic and rules in; a layout and a bound out."""
