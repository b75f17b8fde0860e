"""The built-in models, each with its rate, solution, gradient and starts in one place.

Solutions are written in forms that neither overflow nor cancel. Callers silence floating-point
warnings: an impossible parameter set gives NaN or infinity.
"""
