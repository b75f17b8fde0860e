"""Finding the global optimum."""
