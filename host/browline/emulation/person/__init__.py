"""Simulated people: a `paradigm` drives `eeg` and `nirs`, and `bids` writes the result."""
