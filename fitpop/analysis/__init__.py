"""Comparisons, forecasts, simulations and equilibria."""
