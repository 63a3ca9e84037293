"""The example stocks and the seeded simulators of their extracts."""
