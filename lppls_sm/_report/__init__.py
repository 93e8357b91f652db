"""Summary tables, and their text, HTML, LaTeX and CSV forms."""
