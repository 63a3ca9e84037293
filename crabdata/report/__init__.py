"""Figures, tables, the HTML page and confidentiality masking."""
