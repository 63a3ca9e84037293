"""Reading any saved table, and writing CSV."""
