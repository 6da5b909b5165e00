# Clearpath Jackal J100. docs/robots.md says how to use and adapt this file.
#
# Sources, under github.com/clearpathrobotics:
#   [1] clearpath_nav2_demos at e7a2b36, config/j100/nav2.yaml
#   [2] clearpath_common at 22409ac, clearpath_control/config/j100/control.yaml
#
# Its joystick outranks cmd_vel, and its tf is in its namespace: see docs/inserting.md.

/**/safety_filter:
  ros__parameters:
    footprint: "[[0.254, 0.216], [-0.254, 0.216], [-0.254, -0.216], [0.254, -0.216]]"  # [1]
    max_speed: 2.0  # [2]
    max_reverse_speed: 1.0  # [1]
    max_side_speed: 0.0
    max_turn_rate: 4.0  # [2]
    # [2] allows 20 m/s² and 25 rad/s², which no tyre delivers. Use less still on a slippery floor.
    max_accel: 3.0  # A guess.
    max_decel: 3.0  # A guess.
    max_turn_accel: 6.0  # A guess.
    command_delay: 0.15  # A guess.
    scan_topics: [scan]  # With the topics of [1], add scan:=sensors/lidar2d_0/scan.
