"""What drives the Go2 and the drone, in a simulation and in a lab alike."""
