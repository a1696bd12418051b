# A car that follows whatever comes on `trajectory`, and an emergency stop over that.
# At motorway speed a degree is half a metre a second sideways, hence the finer courses.
version: 1
frequency: 20.0
vehicle:
  radius: 1.0
  max_speed: 40.0
  acceleration: 6.0
  max_turn_rate: 0.6
  min_turning_radius: 6.0
  reaction_time: 0.3
  odom_timeout: 0.3
  drifts: false
choices: {courses: 1440, speeds: 81, durations: 1}
safety: {margin: 0.4}
contacts: {stale_after: 1.0, forget_after: 3.0}
behaviours:
  - type: follow_trajectory
