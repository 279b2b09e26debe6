# A drone's phase, and its odometry since the last such message.

uint8 ON_GROUND=0
uint8 CLIMBING=1
uint8 FLYING=2
uint8 DESCENDING=3
uint8 LANDED=4

std_msgs/Header header  # frame "map"
uint8 phase
float64[] times         # [s]
float64[] positions     # x, y, z at each time [m]
float64[] errors        # distance from the trajectory at each time [m]
