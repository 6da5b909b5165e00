# The Go2-and-drone experiment on real robots. Copy this file, fill in the three addresses,
# measure the mount and the room, and then:
#
#   leap doctor --config lab.yaml
#   ros2 launch leap_filter go2_drone.launch.py backend:=hardware config:=lab.yaml
#
# docs/hardware.md has the safety checklist and every other parameter. Lengths are in metres, in the
# base stations' frame, whose origin is on the floor.

go2_bridge:
  ros__parameters:
    interface: ""  # Wired to the Go2, such as enp3s0.

lighthouse_bridge:
  ros__parameters:
    robots:
      go2:  # The Crazyflie that rides on the Go2, without propellers.
        uri: ""  # Such as radio://0/80/2M/E7E7E7E7E8.
        mount: [-0.05, 0.0, 0.1]  # Forward, left and up from the centre of the Go2's body.
      drone:
        uri: ""  # Such as radio://0/80/2M/E7E7E7E7E7.

safety_filter:
  ros__parameters:
    source_timeout: 0.1
    geofence: [-2.5, -2.5, 2.5, -2.5, 2.5, 2.5, -2.5, 2.5]  # Corners, for the Go2's centre.

pursuit:
  ros__parameters:
    go2_diagnostics: [go2_bridge]

# The defaults need a free floor of 8 x 8 m. In a smaller room, shrink these together: the geofence,
# `waypoints` of waypoints, `arena` and `flight_box` of pursuit, `flight.fence` of lighthouse_bridge.
