# A ground robot visits three places in office.yaml, starting from the west end of the hall.
version: 1
behaviours:
  - {type: goal, points: [[3, 8], [9, 3], [2, 3]]}
