"""What a sensor reads, how noisy that is and when it hears at all. Everything else asks here."""
