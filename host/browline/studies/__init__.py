"""Questions that take many cross-validations.

`montage` orders sites with `ranking`, cuts examples down with `sites` and prices them with `cost`.
`study` runs the `analyses` of an `experiment`. Both score with `validation`, on `workers`.
"""
