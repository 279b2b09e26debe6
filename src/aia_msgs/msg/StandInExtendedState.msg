# What the stand-in autopilots send on mavros/extended_state where mavros_msgs is not installed.

std_msgs/Header header
uint8 landed_state  # MAVLink's MAV_LANDED_STATE
