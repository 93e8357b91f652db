"""The mean: a constant, regressors, and basis functions of ``tau = |tc - t|``."""
