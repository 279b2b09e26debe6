# Five Fireflies, flown as in the scenario drones.
version: 1
seed: 0
world:
  bounds: [0, 0, 60, 60]
  obstacles:
    - [[24, 26], [34, 26], [34, 34], [24, 34]]
    - [[42, 10], [50, 10], [50, 16], [42, 16]]
robots:
  model: holonomic
  speed: 2.0
  step_time: 2.0
  radius: 1.5
  altitude: 3.0
  count: 5
  region: [3, 3, 17, 17]
sensor:
  range: 10.0
landmarks:
  accuracy: 1.0
  count: 8
  region: [10, 10, 54, 54]
  sigma: 2.0
