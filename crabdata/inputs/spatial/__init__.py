"""Spatio-temporal models of pots or hauls: their settings and geography, their index, verdict and maps."""
