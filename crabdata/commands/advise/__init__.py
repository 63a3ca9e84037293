"""The commands that look ahead, and write the advice up."""
