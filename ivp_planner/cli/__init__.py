"""The ivp-planner command. Internal."""
