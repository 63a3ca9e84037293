"""A source's series in place of older ones, such as those imported from last year's GMACS files."""
