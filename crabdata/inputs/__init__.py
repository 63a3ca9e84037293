"""From clean records to indices, catch and size compositions."""
