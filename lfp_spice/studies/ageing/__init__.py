"""How a battery fades over years of a protocol."""
