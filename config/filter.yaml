# The parameters of filter.launch.py. Copy this file, edit it, and pass it as params_file:=FILE.
# docs/parameters.md lists every parameter with its default. The lines in comments are examples.

/**/safety_filter:  # in any namespace
  ros__parameters:
    scan_topics: [scan]
    # cloud_topics: [camera/points]
    # max_height: 0.6
    # range_topics: [sonar]
    # obstacle_topics: [people]
    # geofence: [-2.5, -2.5, 2.5, -2.5, 2.5, 2.5, -2.5, 2.5]

    # Your robot's outline, or a robot_radius. `leap import` finds its figures in a Nav2 config.
    # footprint: "[[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]"
    # max_speed: 1.0
    # max_reverse_speed: 0.5
    # max_side_speed: 0.0
    # max_turn_rate: 2.0

    # What the base really achieves, and the seconds that it takes to respond.
    # max_accel: 1.0
    # max_decel: 1.0
    # max_turn_accel: 3.0
    # command_delay: 0.15

    # What the filter may do to a command: brake, steer, dodge or evade.
    # authority: dodge

    # Let torch run the certificate in place of machine code. docs/compiler.md gives the cost.
    # compile: false

    # Where the lidar sits on the robot, if tf2 does not say.
    # frames:
    #   laser: {xyz: [0.1, 0.0, 0.2], rpy: [0.0, 0.0, 0.0]}
