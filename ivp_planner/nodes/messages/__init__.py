"""Between ROS messages and plain values. Sensors' messages are read in `sensing`."""
