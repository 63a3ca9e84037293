"""What a placeholder can stand for, and how it is looked up and printed."""
