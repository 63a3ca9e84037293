"""The steps of `chapter`. Start at writing.py."""
