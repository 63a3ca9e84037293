"""Whether inputs, settings and results make sense together."""
