"""Spatio-temporal models of density."""
