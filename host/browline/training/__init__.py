"""From recordings to a model or a score. The verbs in `browline.api` take these steps in order.

`measuring` turns recordings into `examples`: labelled, measured windows, once for all folds. Its steps are:

1. `classes` picks the events to learn from.
2. `planning` chooses channels and timing, digitises, and adds the resting reference.
3. `families` builds the graph of the recipe's features.
4. `windows` cuts the events into windows. `families` runs the graph over those, and gathers the guards'
   `evidence`.

`decoder` then learns from some rows of the examples: which sites to read (`site_subsets`), the guards'
limits, each of the recipe's `branches`, and their fusion. With a `prior` from one of the `prior_sources`, a
branch instead blends the wearer's `moments` with other people's.

To train, `fitting` gives it all rows and makes a model of it, with a `quick_score`, its `signal_ranges` and a
`probe_signal`. To evaluate, `splits` makes folds, and `scoring` fits and tests a decoder on each of them, on
`workers`. `evaluation` sums up what was `held_out`, and the output's `steadiness`.
"""
