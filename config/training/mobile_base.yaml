# One certificate for every described robot: 0.2 to 2 m/s, 0.1 to 0.7 m in radius, among people.
system: {name: mobile_base}
obstacle_counts: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]  # Those that the closing audit attacks.
filter: {budget: 0.5, alpha: 2.0, mode: switch_qp}
network: {critic_width: 128}
teacher: {iterations: 3200, caution: 8}
