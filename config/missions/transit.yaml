# The five behaviours of Benjamin's thesis take a launch round the islands of a made-up chart.
version: 1
vehicle:
  {radius: 4.0, max_speed: 8.0, acceleration: 0.5, max_turn_rate: 0.15, reaction_time: 2.0, draught: 2.0}
frequency: 1.0
safety: {margin: 20.0}
chart: islands.asc
behaviours:
  - {type: shortest, destination: [2600, 300], capture_radius: 25.0}
  - type: safest
  - type: quickest
  - type: boldest
  - type: steadiest
  - type: colregs
