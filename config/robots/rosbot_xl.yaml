# Husarion ROSbot XL on mecanum wheels. On plain wheels, set max_side_speed to 0.
# docs/robots.md says how to use and adapt this file.
#
# Sources, in github.com/husarion/rosbot_xl_ros at 2356b5f:
#   [1] rosbot_xl_bringup/config/laser_filter.yaml
#   [2] rosbot_xl_description/urdf/wheel.urdf.xacro
#   [3] rosbot_xl_controller/config/mecanum_drive_controller.yaml
#   [4] ROS_API.md
#
# Its odometry is on odometry/filtered [4]: add odom:=odometry/filtered.

/**/safety_filter:
  ros__parameters:
    # The length of [1] with its antenna, rounded up, and the width over the wheels of [2].
    footprint: "[[0.166, 0.16], [-0.195, 0.16], [-0.195, -0.16], [0.166, -0.16]]"
    max_speed: 0.8  # [3]
    max_reverse_speed: 0.8  # [3]
    max_side_speed: 0.8  # [3]
    max_turn_rate: 3.14  # [3]
    max_accel: 1.0  # [3]
    max_decel: 1.0  # [3]
    max_turn_accel: 4.0  # [3]
    command_delay: 0.15  # A guess.
    scan_topics: [scan]  # [4]
