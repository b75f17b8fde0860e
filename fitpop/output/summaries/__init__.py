"""Each kind of result in words and tables."""
