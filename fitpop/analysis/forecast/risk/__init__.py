"""The chance that a population passes a size, and when."""
