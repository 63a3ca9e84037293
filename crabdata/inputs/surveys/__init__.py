"""The sources that are made from surveys."""
