# A mass that must stop before a wall. Its value is known exactly.
format_version: 1
system: {name: double_integrator}
filter: {budget: 1.0, alpha: 2.0}
refine: {iterations: 150, learning_rate: 6e-3, focus: 4.0}
