"""Keeps the node's last seconds in memory, and saves them as a bag. It needs no rclpy."""
