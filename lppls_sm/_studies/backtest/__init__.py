"""The track record of a signal: what followed it, and what it adds to plain rivals."""
