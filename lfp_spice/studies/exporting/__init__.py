"""`export`: libraries, symbols and test benches for other simulators."""
