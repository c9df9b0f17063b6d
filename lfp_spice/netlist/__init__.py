"""SPICE text: subcircuits, the deck that ngspice runs, and the user's own circuit."""
