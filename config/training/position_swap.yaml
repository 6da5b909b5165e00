# One of six double integrators that trade places.
format_version: 1
system:
  name: position_swap
  parameters: {horizon: 6.0, cap: 3.0}
obstacle_counts: [1, 2, 4]
filter: {budget: 0.6, alpha: 2.0}
refine: {iterations: 400, focus: 0.8}
feedback: {caution: 18}
