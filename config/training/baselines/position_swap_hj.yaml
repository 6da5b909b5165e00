# The HJ baseline, with the networks of position_swap.yaml.
format_version: 1
system:
  name: position_swap
  parameters: {horizon: 6.0}
method: hj
obstacle_counts: [1, 2, 4]
filter: {budget: 0.2, alpha: 0.5}
refine: {iterations: 500, focus: 1.0, caution: 1.0}
