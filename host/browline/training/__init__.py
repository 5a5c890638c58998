"""From recordings to a model or a score.

`headset` picks channels and timing, `examples` measures labelled windows, a recipe from `recipes` is fitted
by `decoder`, and `train` and `evaluate` put these together.
"""
