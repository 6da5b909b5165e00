"""Bridges between ROS 2 topics and the Unitree Go2 and Crazyflie SDKs."""
