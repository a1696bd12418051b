"""Routes: over a costmap for a ground robot, and over a chart and round zones for a vessel."""
