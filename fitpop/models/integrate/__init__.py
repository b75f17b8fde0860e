"""A model's states over time."""
