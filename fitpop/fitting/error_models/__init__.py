"""The error models, each with its own problem, search and simulation."""
