"""SPICE text: our libraries in each dialect, and the user's circuit."""
