"""HD maps: OpenDRIVE and Lanelet2."""
