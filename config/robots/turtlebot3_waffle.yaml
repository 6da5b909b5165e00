# ROBOTIS TurtleBot 3 Waffle Pi. docs/robots.md says how to use and adapt this file.
#
# Sources, in github.com/ROBOTIS-GIT/turtlebot3 at 1f67e8d:
#   [1] turtlebot3_description/urdf/turtlebot3_waffle_pi.urdf
#   [2] turtlebot3_teleop/turtlebot3_teleop/script/teleop_keyboard.py
#   [3] turtlebot3_navigation2/param/waffle_pi.yaml
#
# On Jazzy its Nav2 config uses TwistStamped: add enable_stamped_cmd_vel:=true.
# Its base keeps the last command for as long as its driver runs, even if the filter is killed.

/**/safety_filter:
  ros__parameters:
    # The box round the body, wheels and camera of [1]. The axle is well forward, so the tail
    # swings outside the radius of 0.15 m that [3] plans with.
    footprint: "[[0.086, 0.153], [-0.197, 0.153], [-0.197, -0.153], [0.086, -0.153]]"
    max_speed: 0.26  # [2]
    max_reverse_speed: 0.26  # [2]
    max_side_speed: 0.0
    max_turn_rate: 1.82  # [2]
    max_accel: 2.5  # [3]
    max_decel: 2.5  # [3]
    max_turn_accel: 3.2  # [3]
    command_delay: 0.15  # A guess.
    scan_topics: [scan]  # [3]
