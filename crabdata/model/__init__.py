"""The description of an assessment model. No numerics."""
