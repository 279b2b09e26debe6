# Four drones search a field for tags that nobody has listed, and are home before their batteries run out.
version: 1
seed: 0
world:
  bounds: [0, 0, 500, 500]
  obstacles:
    - [[130, 250], [190, 250], [190, 290], [130, 290]]
robots:
  model: holonomic
  speed: 5.0
  step_time: 2.0
  radius: 2.0
  altitude: 20.0
  endurance: 360
  swap_time: 60
  starts: [[10, 10], [25, 10], [10, 25], [25, 25]]
sensor:
  range: 60.0
  noise_slope: 0.0
  noise_floor: 0.3
landmarks:
  accuracy: 1.0
  area: [[0, 0], [500, 0], [500, 300], [300, 300], [300, 500], [0, 500]]
  discover: true
faults:
  unlisted: 20
