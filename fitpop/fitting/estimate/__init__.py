"""A solved problem, and what follows from it by algebra alone."""
