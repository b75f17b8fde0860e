"""What each column of a table is: a time, a value, a label or an input."""
