# The mission's state. A new step number tells every sensor to scan.

uint8 WAITING=0     # for nodes, or for the start service
uint8 TAKING_OFF=1
uint8 RUNNING=2
uint8 PAUSED=3
uint8 LANDING=4
uint8 FINISHED=5

std_msgs/Header header            # when the current step, take-off or landing began
uint8 state
int32 step                        # -1 before the first
builtin_interfaces/Time started   # when the mission left WAITING
int32 localised
int32 landmarks
int32[] absent                    # robots whose planner has stopped answering

builtin_interfaces/Time clock_limit  # a simulated clock that waits may run to here,
int32[] commanded                    # once these robots' commands for header.stamp have come

string[] faults  # for each robot: why it cannot start, is holding or rejected a command; else empty
