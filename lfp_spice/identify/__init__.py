"""From a datasheet or measurements to a cell."""
