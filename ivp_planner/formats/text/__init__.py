"""Text as people save it: encodings, JSON, YAML, XML and tables."""
