"""Data in bulk: imports, exports and publishing."""
