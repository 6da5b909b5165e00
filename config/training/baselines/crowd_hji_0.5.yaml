# The HJI baseline, with the networks of crowd.yaml.
format_version: 1
system:
  name: crowd
  parameters: {horizon: 10.0, top_speed_share: 0.7}
method: hji
disturbance_bound: 0.5
discount: 0.25  # Or a bounded chase, given for ever, would make nearly every state unsafe.
obstacle_counts: [1, 3, 6]
filter: {budget: 0.2, alpha: 0.5, robust_bound: 0.5}
refine: {iterations: 320, focus: 1.0, caution: 1.0}
