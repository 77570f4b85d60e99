"""report.html: a plan as one document that prints well."""
