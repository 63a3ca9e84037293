"""What was adopted for a stock in past years: reading it, judging by it, and adding a year."""
