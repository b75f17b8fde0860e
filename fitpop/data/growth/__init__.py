"""What a growth curve did, read from the readings alone: its noise and its shape."""
