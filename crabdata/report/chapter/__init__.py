"""The SAFE chapter: the report's figures and tables among the author's text, as Word and PDF files."""
