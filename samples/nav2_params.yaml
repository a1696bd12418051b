# The parts of a Nav2 params file that describe a small round robot.
controller_server:
  ros__parameters:
    controller_frequency: 20.0
    controller_plugins: [FollowPath]
    FollowPath:
      plugin: dwb_core::DWBLocalPlanner
      min_vel_x: 0.0
      max_vel_x: 0.5
      max_vel_theta: 1.2
      acc_lim_x: 1.0
      decel_lim_x: -1.0
      acc_lim_theta: 2.5
      decel_lim_theta: -2.5
local_costmap:
  local_costmap:
    ros__parameters:
      robot_base_frame: base_link
      robot_radius: 0.2
