"""Refits from scattered starts, and the distinct minima at which they end."""
