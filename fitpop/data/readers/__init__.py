"""One reader for each kind of source. Each gives a grid of cells or a table."""
