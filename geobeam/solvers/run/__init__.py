"""The steps of a solve that are the same for every goal. No module here names a goal."""
