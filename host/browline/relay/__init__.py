"""BrainFlow devices and LSL streams, made to look like front-ends on serial ports.

`devices` opens what --device names, through `brainflow_device` or `lsl_streams`. Each has a `receiver`, whose
thread takes the library's samples, and makes an `offer` of them for each modality. A `port` turns those into
a model's counts: it finds their `gaps`, and has `conversion` change their rate and unit. From there on, the
drivers and the clock of the board's own runtime do what they do on a serial line. `markers` become cues.
"""
