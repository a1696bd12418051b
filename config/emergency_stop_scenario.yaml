# The default scenario. Yours needs only the keys that differ; docs/emergency_stop.md lists them.
# Units are SI. The weights and sigmas of lanes and landmarks are table 1 of Eder, Skibinski and
# Ulbrich (2022), but for narrow_shoulder and median_shoulder.
version: 1
decay: 1000
horizon: 5000
pull_over_within: 1000
judge_by: driving
driving_side: auto

vehicle:
  front: 2.4
  rear: 2.4
  width: 1.9
  margin: 0.15
  standoff: 5.0
  min_turning_radius: 5.0
  braking: 3.0
  acceleration: 1.0
  lateral_acceleration: 3.0
  lane_change_acceleration: 1.5
  reserve: 0.15
  reaction_time: 0.3
  min_speed: 5.0

lanes:
  emergency_lane: {weight: 5.0, sigma: [0.3, 0.3, 0.3], pull_over: true}
  non_highway_hard_shoulder: {weight: 3.5, sigma: [0.3, 0.3, 0.3], pull_over: true}
  highway_hard_shoulder: {weight: 1.0, sigma: [0.2, 0.2, 0.2], pull_over: true}
  narrow_shoulder: {weight: 3.5, sigma: [0.3, 0.3, 0.3], pull_over: true}
  median_shoulder: {weight: 2.0, sigma: [0.3, 0.3, 0.3], pull_over: true}
  feeder_lane: {weight: 4.0, sigma: [0.3, 0.3, 0.3]}
  entry_ramp: {weight: 3.0, sigma: [0.3, 0.3, 0.3]}
  exit_ramp: {weight: 3.0, sigma: [0.3, 0.3, 0.3]}
  entry_lane: {weight: 2.0, sigma: [0.3, 0.3, 0.3]}
  exit_lane: {weight: 2.0, sigma: [0.3, 0.3, 0.3]}
  # Named for right-hand traffic; on a left-hand map they are mirrored.
  right_lane: {weight: 2.5, sigma: [0.3, 0.3, 0.3]}
  middle_lane: {weight: 1.5, sigma: [0.3, 0.3, 0.3]}
  left_lane: {weight: 0.5, sigma: [0.3, 0.3, 0.3]}

# The first rule that fits a lane gives its category. A lane that none fits is never entered.
rules:
  - {types: [stop, emergency_lane, shoulder, road_shoulder], position: inner, category: median_shoulder}
  - {types: [stop, emergency_lane], category: emergency_lane}
  - {types: [road_shoulder], motorway: true, category: emergency_lane}
  - {types: [shoulder], motorway: true, category: highway_hard_shoulder}
  - {types: [shoulder, road_shoulder], category: non_highway_hard_shoulder}
  - {types: [connectingRamp, slipLane], category: feeder_lane}
  - {types: [onRamp], category: entry_ramp}
  - {types: [offRamp], category: exit_ramp}
  - {types: [entry, mwyEntry], category: entry_lane}
  - {types: [exit, mwyExit], category: exit_lane}
  - {types: [driving, road, highway], position: inner, category: left_lane}
  - {types: [driving, road, highway], position: middle, category: middle_lane}
  - {types: [driving, road, highway, bidirectional, play_street], category: right_lane}

landmarks:
  emergency_call_box: {weight: 5.0, sigma: [200, 200, 10], names: [emergencyCallBox]}
  kilometre_sign: {weight: 3.0, sigma: [80, 80, 10], names: [Kilometrierung]}

# With only an occupancy map. The robot's profile gives its size and its limits.
indoor:
  decay: 10
  horizon: 30
  passing_width: 1.0
  door_clearance: 1.0
  weights: {bay: 5.0, wall: 3.0, open_floor: 1.0, narrow_aisle: 0.4, junction: 0.2, doorway: 0.1}
  bay_sigma: 0.5
  bays: []
