# Takes the place of nodes.yaml with lidar:=true.

safety_filter:
  ros__parameters:
    scan_topics: [go2/scan]
    distant_walls: false  # With the whole room in view, the Go2 would cower from a far drone.

pursuit:
  ros__parameters:
    autostart: true

gazebo_supervisor:
  ros__parameters:
    contact_distance: 0.5  # The Go2's radius and the drone's.
    wall_distance: 2.6  # To the walls' inner faces, less the Go2's radius.
