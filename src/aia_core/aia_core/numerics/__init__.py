"""Array types, the sizes of error ellipses, and random streams that are keyed by seed, robot and step.

All are functions of numbers and arrays, which know nothing of robots. It may import `jit`.
"""
