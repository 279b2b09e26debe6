# Twelve robots queue through a 1 m door.
version: 1
seed: 0
world:
  bounds: [0, 0, 12, 8]
  obstacles:
    - [[3.9, 0], [4.1, 0], [4.1, 3.5], [3.9, 3.5]]
    - [[3.9, 4.5], [4.1, 4.5], [4.1, 8], [3.9, 8]]
robots:
  radius: 0.15
  count: 12
  region: [0.5, 2.5, 3, 5.5]
landmarks:
  count: 30
  region: [6, 1, 11, 7]
  sigma: 0.2
