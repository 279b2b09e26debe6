# What the stand-in autopilots send on mavros/state where mavros_msgs is not installed.

std_msgs/Header header
bool connected
bool armed
string mode
uint8 system_status  # MAVLink's MAV_STATE
