"""Finding where a model rests."""
