"""Pictures of a simulation and of an analysis."""
