# What the nodes start from; docs/ros.md lists every parameter. Copy it for a params file.
# Keep them under /** so that the nodes agree, in any namespace.
/**:
  ros__parameters:
    autostart: true
    controller_frequency: 20.0
    xy_goal_tolerance: 0.25
    yaw_goal_tolerance: 0.25
    required_movement_radius: 0.5
    movement_time_allowance: 15.0
    comfort_distance: 0.6
    patience: 60.0
