# A disc that keeps its velocity. Only x and y count; both are on the axes of the array's frame.

geometry_msgs/Point position    # m
geometry_msgs/Vector3 velocity  # m/s over the ground, even if the frame moves with the robot
float64 radius                  # m
