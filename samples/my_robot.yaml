version: 2
# The outline's corners in metres. x points ahead, and the robot turns about (0, 0).
# For a round robot, replace this key with, for example, robot_radius: 0.25.
footprint: [[0.42, 0.0], [0.25, 0.22], [-0.25, 0.22], [-0.25, -0.22], [0.25, -0.22]]
limits: {max_speed: 1.2, max_turn_rate: 1.5, acceleration: 1.5, turn_acceleration: 3.0}
# The least and the most seconds until a command takes effect, and of the drive's time constant.
response: {delay: [0.0, 0.08], lag: [0.02, 0.1]}
