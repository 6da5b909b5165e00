# One intervention of the safety filter, published when it has ended.

std_msgs/Header header  # the odometry's frame

builtin_interfaces/Time start
builtin_interfaces/Time end
string action  # as in FilterStatus, at the moment when the command was changed most
Cause cause    # at that moment

bool blocked    # the robot was held up for blocked_after or longer
bool hard_stop  # the filter took most of the robot's speed away at once
bool contact    # a sensor showed something at the robot's outline, outside contact_zone
