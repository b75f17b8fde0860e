"""Profile likelihood: following each quantity out to the ends of its interval."""
