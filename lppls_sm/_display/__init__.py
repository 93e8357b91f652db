"""What all summaries and plots share: numbers as text, tables, and the style of figures."""
