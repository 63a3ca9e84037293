"""Cleaning raw records by running sql/ in DuckDB."""
