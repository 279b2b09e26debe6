"""Geometry that missions and `aia plan` share: lanes, min-max tours, and splitting a path into flights.

It takes points and travel times, and gives each robot's stops in order. It may
import `models` and below.
"""
