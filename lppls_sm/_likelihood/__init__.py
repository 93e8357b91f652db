"""The likelihood of a model and its observations, in three kinds with one interface."""
