"""A whole mission in one process, on ideal vehicles.

`loop` takes a scenario, steps the simulator, the station and the robots in turn, and gives the mission's record.
`waypoints` checks the orders of a user who steers. `warm_up`, `rehearsal` and `first_run` compile the kernels before a
mission needs them. It may import `simulation`, `assignment` and below. `warm_up` runs on real robots too, so it may not
import `simulation`.
"""
