"""A CPUE index: its settings and table, choosing a model, judging it, and what may be released of it."""
