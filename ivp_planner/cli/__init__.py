"""The ivp-planner command."""
