version: 1
seed: 0
max_steps: 2000
world:
  bounds: [0.0, 0.0, 10.0, 10.0]
  obstacles: []
robots:
  model: diff_drive
  speed: 0.1
  step_time: 2.0
  radius: 0.0
  altitude: 0.0
  starts:
  - [0.811791, 0.54571, -2.3721]
  - [0.740726, 0.865211, -0.43195]
sensor: {type: range, range: 2.0, noise_slope: 0.25, noise_floor: 0.01}
landmarks:
  threshold: 1.8e-06
  items:
  - id: '0'
    mean: [1.161648, 1.804876]
    sigma: 0.2
    truth: [1.105597, 1.908156]
  - id: '1'
    mean: [2.202578, 1.2902]
    sigma: 0.2
    truth: [2.326041, 1.41603]
  - id: '2'
    mean: [1.230637, 1.653877]
    sigma: 0.2
    truth: [1.145646, 1.38158]
planner: {strategy: team, goal: one, idle: coverage, samples: 300, p_group: 0.9, p_control: 0.9}
estimator: {method: bayes, range_fade: 0.0, bias_share: 0.08}
comms: {period: 1}
faults:
  outliers: 0.0
  dropout: 0.0
  robot_loss: []
