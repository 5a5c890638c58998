"""Live decisions, from a board or from this process.

`local` runs the runtime in this process. `follow` takes decisions from either over the link, with `asking` to
get reports and `health` to read them. `watch` only sees a board through its start. Decisions go on to `log`
and `lsl`.
"""
