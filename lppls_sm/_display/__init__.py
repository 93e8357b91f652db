"""Tables, plots and HTML, drawn from plain frames and records."""
