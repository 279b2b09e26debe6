# One robot's task until the next exchange.

std_msgs/Header header  # the step's time; frame "map"
int32 step
uint8 role              # one of Plan's constants
int32[] targets         # indices into Belief's landmarks
bool in_sequence        # take the targets as listed, not nearest first
float64[] station       # empty, or x, y to go to while the first target is out of range [m]
float64[] path          # x, y pairs of a way through traffic, which comes before all else [m]
int32[] controls        # motion primitives chosen by the central strategy
float64[] fences        # triples a, b, c: stay where a x + b y <= c; (a, b) is a unit vector, c in [m]
float64[] route         # x, y pairs of viewpoints to pass in turn, once the targets are done [m]
