"""The statistical model, and the least-squares problem that it poses."""
