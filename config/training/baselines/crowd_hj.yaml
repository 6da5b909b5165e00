# The HJ baseline, with the networks of crowd.yaml.
format_version: 1
system:
  name: crowd
  parameters: {horizon: 10.0, top_speed_share: 0.7}
method: hj
obstacle_counts: [1, 3, 6]
filter: {budget: 0.2, alpha: 0.5}
refine: {iterations: 360, focus: 1.0, caution: 1.0}
