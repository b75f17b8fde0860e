"""Raw cells: what they hold, their numbers, and making a table long."""
