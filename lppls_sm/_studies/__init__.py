"""Many fits: over windows, dates and assets."""
