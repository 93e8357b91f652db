"""The best fit of every nested window, for many dates and assets."""
