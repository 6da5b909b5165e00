# A slow robot among five faster agents.
format_version: 1
system:
  name: crowd
  parameters: {horizon: 10.0}
obstacle_counts: [1, 2, 3]
filter: {budget: 0.2, alpha: 0.6, mode: budget_qp}
refine: {iterations: 440, focus: 1.0}
feedback: {caution: 18}
