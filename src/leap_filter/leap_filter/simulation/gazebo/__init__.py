"""The parts of the Gazebo backend that need neither ROS nor Gazebo."""
