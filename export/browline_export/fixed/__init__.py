"""The fixed-point target: `quantise` picks the integers, `ops` is their host reference, `pack` lays them
out for the board, and `export` checks size and error."""
