"""Files out: the plan folder (`plans`), its exports, and safe writing into a folder (`folder`)."""
