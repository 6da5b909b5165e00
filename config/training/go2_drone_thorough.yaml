# `go2_drone` trained for longer and with long chases fed back. This makes the shipped bundle.
format_version: 1
system: {name: go2_drone}
seed: 2
obstacle_counts: [1, 2, 4]
filter: {budget: 0.5, alpha: 1.5, mode: budget_qp}
refine: {iterations: 1600}
feedback:
  iterations: 24
  states: 800
  chases: 1500
  attack_steps: 20
  caution: 3
  learning_rate: 0.0008
