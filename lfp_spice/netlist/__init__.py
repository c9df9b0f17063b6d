"""SPICE text: subcircuits, test benches, symbols and the user's own circuit."""
