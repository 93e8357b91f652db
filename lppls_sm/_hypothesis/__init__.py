"""Every test: of a series for a bubble, of a fit against a null model, and of its residuals."""
