"""Sensor models: what each reads, how noisy that is and when it hears at all. All other code asks here.

A `Sensor` is a section of the scenario. It gives a kernel, which takes a landmark's offset from the robot and predicts
the reading. It may import `files`, `numerics` and `jit`, and lies below `scenario`, whose schema holds sensors.
"""
