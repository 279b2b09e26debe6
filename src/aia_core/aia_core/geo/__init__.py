"""Latitude and longitude, and the files that maps are exchanged in.

It takes KML, GeoJSON and degrees, and gives shapes in metres on a flat map round an origin, and the reverse. It may
import `files` and `numerics`.
"""
