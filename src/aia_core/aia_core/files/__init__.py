"""Reads and writes text, tables, YAML and XML, as people really save them.

It takes paths, and gives text, rows and mappings, or an `InputError` that names the file and line. `fields` has the
types of value that a scenario's keys take. It imports no other folder.
"""
