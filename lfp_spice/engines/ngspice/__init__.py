"""The ngspice engine: libngspice through PySpice, in a worker process."""
