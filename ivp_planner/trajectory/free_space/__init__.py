"""Which space is known to be free."""
