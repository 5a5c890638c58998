"""Recording a cued session.

A `sitting` says what to record. `capture` reads the front-ends, and `check` judges their signal. Then the
`conductor` cues the trials, while `growing_files` keep everything on disk.
"""
