"""What the advice beside the OFL is told: the state's strategies, and which index is the survey."""
