"""Each kind of result as a picture."""
