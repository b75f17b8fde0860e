"""File or frame in, checked observations out."""
