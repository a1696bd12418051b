"""Where a plan can take the robot, for every drive that the profile allows."""
