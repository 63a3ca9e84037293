"""What the author has chosen for the chapter: its settings, and the models that it shows."""
