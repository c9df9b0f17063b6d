"""The reference engine: the state equations in numpy, independent of the netlists."""
