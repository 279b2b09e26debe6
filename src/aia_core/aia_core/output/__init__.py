"""Writes what a run produced: the run folder, with its report, map pins and animation, and the printed summary.

It takes a mission's or a log's `Record`, and gives files and a summary. It may import `estimation`, `flight`, `loading`
and below.
"""
