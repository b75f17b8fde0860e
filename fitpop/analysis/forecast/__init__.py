"""Forecasts and backtests."""
