"""Recording a cued session: `capture` reads the front-ends, `check` judges them, `files` keeps it on disk."""
