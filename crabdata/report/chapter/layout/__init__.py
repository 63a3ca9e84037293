"""A finished chapter as a Word file and a PDF."""
