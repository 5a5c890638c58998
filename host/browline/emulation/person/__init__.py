"""Simulated people.

From `noise`, `simulated_eeg` and `simulated_nirs` make the two signals. `simulation` writes whole sessions of
them as BIDS, and `live` is a person who follows cues as they come.
"""
