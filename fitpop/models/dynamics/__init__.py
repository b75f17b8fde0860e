"""How states move, where they rest and whether that is stable: a class for each case."""
