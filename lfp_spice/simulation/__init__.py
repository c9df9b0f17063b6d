"""`simulate`, the one protocol runner, and its result."""
