"""The author's Markdown, with its maths, pictures and placeholders, as the parts of a document."""
