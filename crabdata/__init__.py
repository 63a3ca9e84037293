"""From crab fishery and survey records to GMACS files and a fitted overfishing level."""

__version__ = "0.1.0"
