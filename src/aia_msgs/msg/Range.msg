# One reading from a real radio. An empty id only says that the radio is listening.

std_msgs/Header header  # when it was measured
string landmark_id
float64 range           # slant range [m]
