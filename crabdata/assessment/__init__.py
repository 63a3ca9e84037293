"""Population dynamics, likelihoods, fitting and reference points."""
