# Why the safety filter changed a command.

string reason    # for a person
string setting   # the parameter that decided, such as margin or personal_space
string obstacle  # fixed, person, mover, keep_out or geofence; empty if no obstacle is the cause
string sensor    # the topic that showed the obstacle, or that failed

geometry_msgs/Point position  # m, the obstacle's nearest point in the header's frame; NaN for none
float64 distance              # m from the robot's outline to that point; NaN for none
