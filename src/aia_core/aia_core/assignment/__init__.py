"""Who goes where: strategies, search tours, batteries and traffic.

It takes a `Belief`, and gives an `Order` for each robot. It may import `planning` and below.
"""
