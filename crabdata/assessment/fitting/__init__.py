"""The objective, its derivatives, and the search for its minimum."""
