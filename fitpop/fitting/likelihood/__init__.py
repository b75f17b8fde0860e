"""The statistical model about the dynamics: observation, noise and error model."""
