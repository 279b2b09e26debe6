"""`aia estimate`: localises landmarks from recorded poses and readings.

It takes log files in any format that `sources.FORMATS` lists, joins and cleans them, and gives a `Record` of the
landmarks estimated from them. `command` runs those steps in order. It may import `output` and below.
"""
