"""How states move, where they rest and whether that is stable, and the two integrators."""
