# The HJ baseline, with the networks of crowd.yaml.
format_version: 1
system:
  name: crowd
  parameters: {horizon: 10.0}
method: hj
obstacle_counts: [1, 2, 3]
filter: {budget: 0.2, alpha: 0.5}
refine: {iterations: 480, focus: 1.0, caution: 1.0}
