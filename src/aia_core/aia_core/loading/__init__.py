"""From a checked scenario to one that can be run.

It takes a file or a bundled name, and gives a `Scenario` with its starts and landmarks drawn in its world, or refuses
what cannot work. It also saves one. It may import `models` and below.
"""
