"""Drafts a stock from a folder of extracts: what each file is, whose stock, and the sources to build."""
