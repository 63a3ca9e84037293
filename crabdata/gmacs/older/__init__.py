"""From the records of an older layout to those of today's, which are all that the rest of the package reads."""
