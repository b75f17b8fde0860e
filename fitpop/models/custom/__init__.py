"""The user's own models, from typed equations or from a function."""
