"""What a fit gives, with every model on each figure and table."""
