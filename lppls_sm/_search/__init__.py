"""The global search: screen a grid, polish its basins by Newton steps, compare neighbours.

`optima` gives the optimum at each value of one coordinate, and `best_fit` the single best.
`settings` holds every choice that trades time against the risk of a miss. The manual's page on
the method tells how the modules work together.
"""
