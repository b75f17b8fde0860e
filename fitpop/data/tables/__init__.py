"""From a grid of cells to a long table: finding it, its header, its numbers and its shape."""
