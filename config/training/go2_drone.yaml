# A Unitree Go2 among drones and the walls of a geofence.
format_version: 1
system: {name: go2_drone}
obstacle_counts: [1, 2, 4]
filter: {budget: 0.5, alpha: 1.5, mode: budget_qp}
refine: {iterations: 480}
