"""The statsmodels model, its variants and its results."""
