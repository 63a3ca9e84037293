"""What the data determine: likelihood profiles, and the curvature at the fit."""
