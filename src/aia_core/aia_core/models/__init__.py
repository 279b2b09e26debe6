"""What the station and the robots know before they start, and the messages that they exchange.

`problem` takes a scenario and leaves out its truth. It holds the `priors`, the `vehicle`'s limits and safety `margins`,
and the battery's `endurance`. `messages` has the types that the stages of a step hand on. It may import `world` and
below.
"""
