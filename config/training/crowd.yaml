# A slow robot among faster agents.
format_version: 1
system:
  name: crowd
  parameters: {horizon: 10.0, top_speed_share: 0.7}
obstacle_counts: [1, 3, 6]
filter: {budget: 0.2, alpha: 0.6, mode: budget_qp}
network: {effort_scale: 0.1}
refine: {iterations: 320, fallback_share: 0.8, focus: 0.6, guide: crowd_hj}
feedback:
  iterations: 20
  states: 300
  chases: 600
  attack_steps: 20
  caution: 4
  learning_rate: 0.001
