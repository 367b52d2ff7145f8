"""The report of a record and the index of a run: HTML pages that need no other file."""
