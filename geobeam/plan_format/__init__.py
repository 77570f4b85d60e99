"""The plan folder's format, which reading, writing and the maps share.

`plan_data` is the plan itself. `columns` and `layers` declare its tables, `files` names the
folder's files, and `summary` and `manifest` are the two parts of plan.json.
"""
