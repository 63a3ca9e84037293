"""GLMs, mixed and additive models, and the indices that they give."""
