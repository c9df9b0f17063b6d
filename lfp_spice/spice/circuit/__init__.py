"""The user's circuit: read in its own dialect, checked, and attached to the battery."""
