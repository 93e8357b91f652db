"""Bootstrap tests: whether a fit beats a model without a bubble, or a smaller one."""
