"""Recording a cued session.

A `sitting` says what to record, and with which `headset`; `layout` chooses its channels. `capture` reads the
front-ends, and `check` judges their signal. Then the `conductor` cues the trials, or the `listener` follows
another program's markers. Meanwhile the `take` keeps everything on disk, in `growing_files`.
"""
