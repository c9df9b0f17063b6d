"""The two solvers, and the contract that both keep."""
