"""What to do: behaviours vote on a course and speed. Internal."""
