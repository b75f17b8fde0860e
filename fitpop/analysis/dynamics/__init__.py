"""What a model does: simulation, equilibria and stability."""
