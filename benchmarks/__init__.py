"""Speed, measured as a ratio to a peer in one run. See docs/speed.md."""
