"""From rough points to a curve that can be driven, and whose curvature is known."""
