"""Reading and writing text, tables, YAML and XML, as people really save them.

It takes paths, and gives text, rows and mappings, or an `InputError` that names the place. `fields` has the kinds of
value that a scenario's keys take. It imports no other folder.
"""
