"""The commands that fit a model, or hand it to GMACS."""
