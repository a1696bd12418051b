"""Plain values that the planners share."""
