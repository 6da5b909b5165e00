# A Unitree Go2 among drones and the walls of a geofence. `go2_drone_thorough` is slower and better.
format_version: 1
system: {name: go2_drone}
seed: 2
obstacle_counts: [1, 2, 4]
filter: {budget: 0.5, alpha: 1.5, mode: budget_qp}
refine: {iterations: 480}
feedback: {states: 800, attack_steps: 20, caution: 12}
