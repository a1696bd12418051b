"""From sensor messages to checked odometry, deskewed scans, transforms and contacts."""
