"""The options, and how the command and Python each spell them."""
