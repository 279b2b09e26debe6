"""Free space: obstacles, occupancy maps, the search area's raster, and shortest paths.

It takes a scenario's `world` and a robot's radius, and answers where a robot fits and how far the way round is. It may
import `scenario` and below.
"""
