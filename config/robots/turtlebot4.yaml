# Clearpath TurtleBot 4, on its Create 3 base. docs/robots.md says how to use and adapt this file.
#
# Sources:
#   [1] github.com/turtlebot/turtlebot4 at d688175, turtlebot4_navigation/config/nav2.yaml
# and in github.com/iRobotEducation/create3_sim at 7df657e, the maker's simulation of the base:
#   [2] irobot_create_common/irobot_create_control/config/control.yaml
#   [3] irobot_create_common/irobot_create_nodes/include/irobot_create_nodes/motion_control_node.hpp
#
# These are a stock robot's figures. Its base also refuses to back up more than 0.15 m, unless its
# safety_override is backup_only or full. With full it reaches 0.46 m/s: raise both speeds to that.

/**/safety_filter:
  ros__parameters:
    robot_radius: 0.175  # [1]
    max_speed: 0.306  # [3]
    max_reverse_speed: 0.306  # [3]
    max_side_speed: 0.0
    max_turn_rate: 1.9  # [2]
    max_accel: 0.9  # [2]. The 2.5 of [1] is more than the base does.
    max_decel: 0.9  # A guess: [2] gives only the acceleration.
    max_turn_accel: 7.7  # [2], rounded down.
    command_delay: 0.15  # A guess.
    scan_topics: [scan]  # [1]
