"""One page in the browser, for a live headset, a recording, cues and decisions.

`page` is what the commands use. It starts the `server`, whose `handler` answers requests, and a `browser`.
The thread that reads samples only stores things: in `live_samples`, `decision_history`, `cues` and the
`bulletin`, which is pushed to every page. The `audience` is the pages that are open.

Pages ask for their plots, and the server's threads compute them, so no work waits in a queue. `panels` takes
a `stretch` of a `source`, which is `live_samples` or a `playback`. From that come `traces`, a `spectrum`,
`haemoglobin`, the `heartbeat`, and a `contact_map` with its `places`. Arrays travel by
`packing`. The page itself is in `static/`, and starts at `main.js`.
"""
