"""The numerical engine: arrays in, arrays out, with no pandas and no statsmodels.

Conventions shared by every module:

* Observations are stored newest first, so a nested window is a prefix.
* ``tc`` is measured from the newest observation.
* A *point* is a row ``(tc, *shape)``, followed by ``rho`` under AR(1) errors.
* The leading axis of a batch runs over points.
"""
