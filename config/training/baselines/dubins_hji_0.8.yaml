# The HJI baseline, with the networks of dubins.yaml.
format_version: 1
system: {name: dubins}
method: hji
disturbance_bound: 0.4  # The added steering is twice this.
filter: {budget: 0.2, alpha: 0.5, robust_bound: 0.4}
refine: {iterations: 300, focus: 1.0, caution: 1.0, learning_rate: 6e-3}
