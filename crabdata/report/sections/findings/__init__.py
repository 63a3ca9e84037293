"""What was found of one model beyond its fit, shown for each model that has it."""
