# The HJI baseline, with the networks of go2_drone.yaml.
format_version: 1
system: {name: go2_drone}
method: hji
disturbance_bound: 0.5
discount: 0.25  # Or a bounded chase, given for ever, would make nearly every state unsafe.
obstacle_counts: [1, 2, 4]
filter: {budget: 0.2, alpha: 0.5, robust_bound: 0.5}
refine: {iterations: 380, focus: 1.0, caution: 1.0}
