"""Whether a table of catches means what its formula takes it to: what is mended, refused or doubted."""
