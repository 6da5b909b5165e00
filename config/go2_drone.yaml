# The Go2-and-drone experiment, for `leap demo` and for every backend of go2_drone.launch.py.
# Only what differs from a node's defaults stands here; docs/demo.md lists the rest.

safety_filter:
  ros__parameters:
    certificate: go2_drone
    tracked_odom_topics: [drone/odom]
    tracked_radius: 0.1
    max_mover_speed: 0.5  # The pursuit's speed,
    max_mover_accel: 1.0  # and that times its turn rate.
    authority: evade  # It may speed up and reverse.
    idle: evade  # Dodge the drone even while told to stand still.
    # The Go2 of this experiment: a disc that walks slowly, and never sideways.
    robot_radius: 0.4
    max_speed: 0.6
    max_reverse_speed: 0.3
    max_turn_rate: 1.5
    max_accel: 3.0
    max_decel: 3.0
    max_turn_accel: 7.5
    command_delay: 0.2

simulator:
  ros__parameters:
    seed: 11
