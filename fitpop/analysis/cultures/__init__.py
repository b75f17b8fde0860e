"""What a laboratory asks of growth curves: summaries with no model, and contrasts."""
