# A small boat mows a survey pattern, loiters for a minute, and comes home.
# `flags: {recall: true}` on mission_update brings it home at once. docs/missions.md has every key.
version: 1
vehicle: {radius: 1.5, max_speed: 3.0, acceleration: 0.5, max_turn_rate: 0.4, reaction_time: 1.0}
safety: {margin: 4.0, lookahead: 25.0}
flags: {phase: survey, recall: false}
behaviours:
  - name: survey
    type: waypoints
    when: phase == "survey" and not recall
    then: {phase: wait}
    points: [[40, 0], [160, 0], [160, 30], [40, 30], [40, 60], [160, 60]]
    speed: 2.0
    lead: 10.0
  - name: wait
    type: loiter
    when: phase == "wait" and not recall
    then: {phase: home}
    timeout: 60
    centre: [160, 85]
    radius: 20.0
    speed: 1.5
  - name: home
    type: waypoints
    when: phase == "home" or recall
    points: [[0, 0]]
    speed: 2.5
  - name: area
    type: operating_region
    polygon: [[-30, -60], [220, -60], [220, 130], [-30, 130]]
  - name: moorings
    type: keep_out
    polygon: [[90, 38], [115, 38], [115, 52], [90, 52]]
  - type: colregs
  - type: safest
  - type: boldest
  - {type: steadiest, priority: 20}
