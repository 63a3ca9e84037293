"""The commands that make a stock folder, and check it."""
