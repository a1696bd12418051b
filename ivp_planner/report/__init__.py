"""Pictures of runs. Internal."""
