"""Validated values (settings, missions, problems, layouts), and the evaluator of layouts."""
