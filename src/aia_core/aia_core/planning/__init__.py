"""From an order to one robot's motion."""
