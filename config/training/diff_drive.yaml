# A small indoor robot among walls and walking people.
format_version: 1
system:
  name: diff_drive
  # For a robot of another size or speed, change these four and train again.
  parameters:
    robot_radius: 0.2       # m, around the whole body
    max_speed: 0.6          # m/s
    max_reverse_speed: 0.3  # m/s
    max_turn_rate: 1.5      # rad/s
obstacle_counts: [1, 3, 5]
filter: {budget: 0.6, alpha: 1.5, mode: budget_qp}
refine: {iterations: 480, focus: 1.2}
feedback: {states: 800, attack_steps: 20}
