"""Seeded slips, as an author makes them, and how many of them are refused or doubted."""
