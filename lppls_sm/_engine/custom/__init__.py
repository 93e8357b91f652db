"""The search and the inference for a likelihood that a subclass defines.

It is known only by its values. So the Gaussian search supplies the starting points, SciPy
optimises, and all derivatives are finite differences.
"""
