"""Simulates the truth: the landmarks' positions, the sensors' noise and the faults.

It takes a scenario and the robots' poses, and gives `Scans`. `dry_run` flies stored missions, and gives their logs. It
may import `flightplan` and below, but no strategy or planner. No estimator, strategy or planner may import it.
"""
