"""Files out: the plan folder (`plans`), its exports, and all-or-nothing writing (`folder`)."""
