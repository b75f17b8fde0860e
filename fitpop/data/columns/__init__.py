"""What each column of a table is: a time, a value or a label."""
