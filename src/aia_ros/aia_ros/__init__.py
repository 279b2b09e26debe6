"""What all aia nodes share: topics, QoS, message conversion and start-up."""
