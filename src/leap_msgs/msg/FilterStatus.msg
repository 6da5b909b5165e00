# What the safety filter did in its latest step.

std_msgs/Header header

float64 value   # the certificate's value; NaN while the inputs do not allow one
float64 budget  # the level that the filter keeps the value above
string action   # pass, modify, fallback, stop, ...: docs/parameters.md lists them
string reason   # why, for a person; empty when there is nothing to say

geometry_msgs/Twist command_in   # zero while no command is fresh
geometry_msgs/Twist command_out  # in shadow mode, what the filter would have sent
bool shadow                      # true if command_in went to the robot instead

float64 step_time  # s spent on the step
