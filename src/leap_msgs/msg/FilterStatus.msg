# What the safety filter did in its latest step.

std_msgs/Header header

float64 value   # the certificate's value; NaN while the inputs do not allow one
float64 budget  # the level that the filter keeps the value above
string action   # pass, limit, adjust, fallback, hold, brake, bypass, idle or stop
string reason   # why, for a person; empty when there is nothing to say

geometry_msgs/Twist command_in   # zero while no command is fresh
geometry_msgs/Twist command_out  # in shadow mode, what the filter would have sent
bool shadow                      # true if command_in went to the robot instead

float64 step_time  # s spent on the step

string profile       # the profile in force; empty for none
bool blocked         # true once the robot has been held up for blocked_after
float64 blocked_for  # s for which the driver has asked to move, and the robot has been held up
Cause cause          # of the intervention under way; its reason is empty if there is none
