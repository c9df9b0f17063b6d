"""Finding a cell's constants."""
