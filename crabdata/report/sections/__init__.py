"""The report's figures and tables, one module for each subject."""
