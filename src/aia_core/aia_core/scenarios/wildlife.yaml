# One drone with a Yagi finds ten collared animals as they wander. It is our reading of the scenario in Nguyen and
# others, "TrackerBots", Journal of Field Robotics, 2019. The pattern is their antenna's, with its null floored.
version: 1
seed: 0
world:
  bounds: [-150, -150, 650, 650]  # the animals stray from where they began, and the drone may follow
robots:
  model: holonomic
  speed: 5.0
  step_time: 1.0
  radius: 2.0
  altitude: 20.0
  yaw_rate: 0.5236
  starts: [[0, 0]]
sensor:
  type: rssi
  power: 7.7
  exponent: 3.1
  noise_db: 4.22
  antenna: [0, -0.4, -1.6, -3.8, -7.3, -13.4, -25, -13.8, -8, -4.8, -2.8, -1.7, -1.3]
landmarks:
  threshold: 1.0e+4
  area: [[0, 0], [500, 0], [500, 500], [0, 500]]
  finish: once
  motion: {noise: 2.0}
  items: [{}, {}, {}, {}, {}, {}, {}, {}, {}, {}]
