# A car at constant speed and one round obstacle.
format_version: 1
system: {name: dubins}
filter: {budget: 1.0, alpha: 0.5}
refine: {iterations: 200, learning_rate: 6e-3, focus: 4.0}
