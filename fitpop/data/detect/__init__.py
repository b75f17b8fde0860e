"""Where the tables lie among the cells of a file, and which of them is meant."""
