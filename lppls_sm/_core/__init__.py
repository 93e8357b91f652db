"""The paper of Filimonov, Demos and Sornette, section by section: arrays in, arrays out.

A docstring that says "eq. 12" means that equation of the paper. Read in this order: `mean`,
`least_squares`, `density`, `estimates`, `severini`, `variance`, `intervals`. What the paper does
not have stands beside it: `noise`, `ar1`, `weights`, `variant_mean`, `integrated`, and the guard
in `curve`.

* Observations are stored newest first, so a nested window is a prefix.
* ``tc`` is measured from the newest observation. ``tau`` is an observation's distance from it;
  the paper uses that letter for the observation's time.
* A *point* is a value of ``tc``, of the shape parameters and of the noise's parameters. The
  linear coefficients and the variance follow from it in closed form.
* The leading axis of a batch runs over points.
"""
