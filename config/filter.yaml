# The parameters of filter.launch.py. Copy this file, edit it, and pass it as params_file:=FILE.
# docs/parameters.md lists every parameter with its default. The lines in comments are examples.

/**/safety_filter:  # in any namespace
  ros__parameters:
    scan_topics: [scan]
    # obstacle_topics: [people]
    # geofence: [-2.5, -2.5, 2.5, -2.5, 2.5, 2.5, -2.5, 2.5]

    # Describe your robot, and the node refuses a certificate that is wrong for it.
    # robot_radius: 0.18
    # max_speed: 1.0
    # max_reverse_speed: 0.5
    # max_turn_rate: 2.0

    # Where the lidar sits on the robot, if tf2 does not say.
    # frames:
    #   laser: {xyz: [0.1, 0.0, 0.2], rpy: [0.0, 0.0, 0.0]}
