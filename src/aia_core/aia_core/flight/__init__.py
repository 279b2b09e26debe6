"""From waypoints to smooth motion, for one drone.

It takes a plan, and gives a minimum-jerk trajectory and the commands that follow it, from lift-off to touchdown. It may
import `models` and below.
"""
