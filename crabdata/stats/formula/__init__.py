"""From a formula in R's syntax to the columns of a design."""
