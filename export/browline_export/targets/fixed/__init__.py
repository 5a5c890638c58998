"""The fixed-point target: `quantise` picks the integers, `ops` is their host reference, and `pack` lays them
out for the board."""
