"""From recordings to a model or a score. The verbs in `browline.api` take these steps in order.

`examples` turns recordings into labelled, measured windows, once for all folds. Its steps are:

1. `classes` picks the events to learn from.
2. `planning` chooses channels and timing, digitises, drops dead channels, and adds the resting reference.
3. `families` builds the graph of the recipe's features.
4. `windows` cuts the events into windows, and `families` runs the graph over those.

`decoder` then learns from some rows of the examples: each of the recipe's `branches`, and their fusion.

To train, `fitting` gives it all rows and makes a model of it, with its `signal_ranges` and a
`probe_signal`. To evaluate, `splits` makes folds, `scoring` fits and tests a decoder on each of them, on
`workers`, and `evaluation` sums up the result.
"""
