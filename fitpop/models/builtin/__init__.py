"""The built-in models, each with its rate, solution, gradient and starts."""
