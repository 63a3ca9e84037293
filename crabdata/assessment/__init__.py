"""The size-structured model: its population, its likelihood and its fitting."""
