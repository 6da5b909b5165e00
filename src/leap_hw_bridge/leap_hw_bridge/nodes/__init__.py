"""The rclpy shells of the bridges, the emulators and the recorder."""
