# `go2_drone` with three times as many attacks fed back, so that fewer states fall in clutter.
format_version: 1
system: {name: go2_drone}
obstacle_counts: [1, 2, 4]
filter: {budget: 0.5, alpha: 1.5, mode: budget_qp}
refine: {iterations: 480}
feedback:
  iterations: 24
  states: 2400
  attack_steps: 20
  caution: 5
  weight: 2
  lift: 0.2
  learning_rate: 0.0012
