"""Text, JSON, plots and reports."""
