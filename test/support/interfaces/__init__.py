"""ROS interfaces of which there is no wheel, declared here and generated for the tests."""
