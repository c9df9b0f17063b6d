"""The cell for tools that cannot read a subcircuit: as C, an FMU or Verilog-A."""
