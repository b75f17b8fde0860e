"""Plate layouts: what each well holds, read from a map and joined to the readings."""
