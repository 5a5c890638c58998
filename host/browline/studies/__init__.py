"""Questions that take many cross-validations. All are scored by `training.scoring`.

`montage_search` orders sites with `ranking`, cuts examples down with `site_subsets`, and sizes the result
with `board_memory`. A study makes an `experiment` of each recipe, runs `analyses` on them, and compares them
by `inference`.
"""
