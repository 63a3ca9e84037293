"""The posterior distribution of a fitted model, by the No-U-Turn Sampler."""
