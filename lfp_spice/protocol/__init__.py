"""The step language: sentences, protocol files and load profiles."""
