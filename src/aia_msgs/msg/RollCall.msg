# The robots that scanned at a step. With it, a simulation never has to wait for a time-out.

std_msgs/Header header
int32 step
int32[] robots
