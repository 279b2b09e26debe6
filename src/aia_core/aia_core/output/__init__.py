"""Run folders, reports, pins and animations.

It takes a mission's or a log's `Record`, and gives files and a summary. It may import `estimation`, `flight`, `loading`
and below.
"""
