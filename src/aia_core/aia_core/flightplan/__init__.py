"""`aia plan`: missions that an autopilot flies by itself, with no word from the radio.

It takes a scenario or a finished run, and gives a mission file for each drone and battery. It may import `output` and
below.
"""
