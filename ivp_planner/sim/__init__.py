"""The deterministic simulator. Internal."""
