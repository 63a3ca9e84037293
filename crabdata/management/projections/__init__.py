"""The stock's futures under harvest strategies, and the time that it takes to rebuild."""
