# Laid over go2_drone.yaml by backend:=gazebo.

pursuit:
  ros__parameters:
    autostart: true

gazebo_supervisor:
  ros__parameters:
    contact_distance: 0.5  # The Go2's radius and the drone's.
