"""Surveys state areas in square nautical miles, and measure distances in kilometres."""

KM2_PER_NMI2 = 1.852**2
