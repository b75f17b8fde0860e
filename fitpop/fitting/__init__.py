"""Observations, a model and a noise in, a Fit out."""
