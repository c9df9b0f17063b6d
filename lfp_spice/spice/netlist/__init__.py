"""Our subcircuits, rendered from the templates in each dialect."""
