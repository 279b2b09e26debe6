"""The scenario file: its schema, and parsing it.

It takes YAML and overrides, and gives a checked `Scenario`, which is plain data. It may import `sensing`, `geo` and
below.
"""
