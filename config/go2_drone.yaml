# The Go2-and-drone experiment, for `leap demo` and for every backend of go2_drone.launch.py.
# Only what differs from a node's defaults stands here; docs/demo.md lists the rest.

safety_filter:
  ros__parameters:
    certificate: go2_drone
    tracked_odom_topics: [drone/odom]
    tracked_radius: 0.1
    idle: evade  # Dodge the drone even while told to stand still.

simulator:
  ros__parameters:
    seed: 11
