"""A stock's folder: stock.toml and its scenarios, or GMACS files in its place."""
