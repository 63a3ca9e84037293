"""Splines, GLMs, mixed and additive models, and the smoother. Knows nothing of crab."""
