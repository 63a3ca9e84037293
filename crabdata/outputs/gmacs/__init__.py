"""GMACS among the outputs: our fit as its files, and its own runs and versions beside ours."""
