"""Plans one robot's path.

It takes a `Belief`, that robot's `Order` and its pose, and gives a `Plan` of waypoints. It may import `estimation` and
below.
"""
