# The HJI baseline, with the networks of crowd.yaml.
format_version: 1
system:
  name: crowd
  parameters: {horizon: 10.0}
method: hji
disturbance_bound: 0.5
discount: 0.25  # Or a bounded chase, given for ever, would make nearly every state unsafe.
obstacle_counts: [1, 2, 3]
filter: {budget: 0.2, alpha: 0.5, robust_bound: 0.5}
refine: {iterations: 420, focus: 1.0, caution: 1.0}
