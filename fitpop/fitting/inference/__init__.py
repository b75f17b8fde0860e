"""What follows from an optimum: errors, criteria, intervals, predictions and bands."""
