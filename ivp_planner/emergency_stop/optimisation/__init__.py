"""The objective that rates a place, its bounds, and the search for its maximum."""
