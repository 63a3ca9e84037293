"""The Word file, whose XML is written in the order that the schema demands."""
