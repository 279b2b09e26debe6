"""From waypoints to smooth motion."""
