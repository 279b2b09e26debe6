"""From readings to a belief.

It takes `Scans`, and gives a `Belief`: each landmark's ellipse and status, the sensors' calibration and the coverage
map. It may import `models` and below, and so never the truth.
"""
