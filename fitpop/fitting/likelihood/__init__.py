"""What the options choose of a statistical model: noise, observation and parameters."""
