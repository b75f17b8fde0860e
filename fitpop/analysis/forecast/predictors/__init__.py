"""What gives a forecast at any times and levels: a class for each kind of interval."""
