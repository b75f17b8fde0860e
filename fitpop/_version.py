"""The version, where modules that the package imports can read it."""

__version__ = "0.2.0"
