# Everything that one tracker sees. Each message replaces the last; an empty one means all clear.

std_msgs/Header header  # when the obstacles were measured, and in which frame
Obstacle[] obstacles
