# A boat whose autopilot holds a course over the ground goes round a triangle, and keeps station.
version: 1
vehicle:
  {radius: 1.5, max_speed: 3, acceleration: 0.5, max_turn_rate: 0.4, autopilot: course}
flags: {done: false}
behaviours:
  - {type: waypoints, points: [[60, 0], [60, 40]], speed: 2, then: {done: true}}
  - {type: station, when: done, point: [0, 0], speed: 2, timeout: 60}
  - {type: colregs}
