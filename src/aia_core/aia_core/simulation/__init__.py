"""What is true. No estimator, strategy or planner may import this."""
