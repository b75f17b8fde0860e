"""Forecasts, their chances and backtests, in words and tables."""
