"""The likelihood of a model and its observations: one interface, `base.Likelihood`, in three kinds.

`gaussian` has the paper's, with any noise. `own` has a subclass's, and `loss` one that only has the
form of a likelihood. The code above this folder asks the likelihood, and not what kind it is.
"""
