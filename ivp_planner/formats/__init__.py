"""One reader per file format. Internal."""
