# The HJ baseline, with the networks of dubins.yaml.
format_version: 1
system: {name: dubins}
method: hj
filter: {budget: 0.2, alpha: 0.5}
refine: {iterations: 400, focus: 1.0, caution: 1.0, learning_rate: 6e-3}
