"""Retrospectives, jitter, profiles and reweighting."""
