"""Upper bounds on the traffic that any layout can cover."""
