"""The one protocol runner, its contract with the engines, and its result."""
