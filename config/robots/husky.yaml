# Clearpath Husky A200. docs/robots.md says how to use and adapt this file.
#
# Sources, under github.com/clearpathrobotics:
#   [1] clearpath_nav2_demos at e7a2b36, config/a200/nav2.yaml
#   [2] clearpath_common at 22409ac, clearpath_control/config/a200/control.yaml
#
# Its joystick outranks cmd_vel, and its tf is in its namespace: see docs/inserting.md.

/**/safety_filter:
  ros__parameters:
    footprint: "[[0.55, 0.45], [-0.55, 0.45], [-0.55, -0.45], [0.55, -0.45]]"  # [1]
    max_speed: 1.0  # [2]
    max_reverse_speed: 1.0  # [2]
    max_side_speed: 0.0
    max_turn_rate: 1.0  # [2]
    max_accel: 1.0  # [2]
    max_decel: 1.0  # A guess: [2] gives only the acceleration.
    max_turn_accel: 1.0  # [2]
    command_delay: 0.2  # A guess.
    scan_topics: [scan]  # With the topics of [1], add scan:=sensors/lidar2d_0/scan.
