"""The numerical engine: arrays in, arrays out, with no pandas and no statsmodels.

`mean` and `noise` are the two halves of the model. `search` maximises the likelihood, and
`inference` says what the optima imply. Conventions shared by all four:

* Observations are stored newest first, so a nested window is a prefix.
* ``tc`` is measured from the newest observation.
* A *point* is a value of ``tc``, of the shape parameters and of the noise parameter. The
  linear coefficients and the variance follow from it in closed form.
* The leading axis of a batch runs over points.
"""
