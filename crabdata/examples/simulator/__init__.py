"""Draws the agencies' extracts from a known truth. Each example gives its own figures, and none are here."""
