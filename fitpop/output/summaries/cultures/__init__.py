"""Growth with no model, and contrasts between groups, in words and tables."""
