# `go2_drone` with long chases fed back, so that fewer states fall in clutter.
format_version: 1
system: {name: go2_drone}
seed: 2
obstacle_counts: [1, 2, 4]
filter: {budget: 0.5, alpha: 1.5, mode: budget_qp}
refine: {iterations: 480}
feedback:
  iterations: 32
  chases: 1500
  attack_steps: 20
  caution: 4.5
  weight: 0.75
  learning_rate: 0.0012
