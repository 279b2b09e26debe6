"""`aia estimate`: recorded poses and readings.

It takes log files of any kind, cleans and joins them, and gives a `Record` of the landmarks estimated from them. It may
import `output` and below.
"""
