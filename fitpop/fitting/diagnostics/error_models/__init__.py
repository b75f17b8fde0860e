"""What a fit says of where its noise enters."""
