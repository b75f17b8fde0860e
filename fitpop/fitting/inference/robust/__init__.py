"""Inference that allows for errors which persist, or whose spread follows the population."""
