"""What a run of GMACS leaves in its folder: read from the authors, and written for their tools."""
