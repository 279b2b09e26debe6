"""Free space: obstacles, maps and shortest paths."""
