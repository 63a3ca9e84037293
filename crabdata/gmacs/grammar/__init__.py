"""The layout of GMACS files, declared once for reading and writing."""
