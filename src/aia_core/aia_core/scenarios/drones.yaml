# The paper's last experiment: thirty Fireflies with 10 m sensors. The buildings, priors and accuracy are ours.
version: 1
seed: 0
world:
  bounds: [0, 0, 200, 200]
  obstacles:
    - [[60, 70], [85, 70], [85, 85], [60, 85]]
    - [[120, 30], [150, 30], [150, 42], [132, 42], [132, 60], [120, 60]]
    - [[35, 130], [50, 130], [50, 165], [35, 165]]
    - [[115, 120], [135, 108], [148, 130], [128, 142]]
robots:
  model: holonomic
  speed: 2.0
  step_time: 2.0
  radius: 1.5
  altitude: 3.0
  count: 30
  region: [3, 3, 48, 48]
sensor:
  range: 10.0
landmarks:
  accuracy: 1.0
  count: 50
  region: [15, 15, 185, 185]
  sigma: 2.0
