"""What the methods of the results compute: plain functions of a `Fit`."""
