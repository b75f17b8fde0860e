"""What follows from fits with process noise: replicas, true sizes, and profiles across modes."""
