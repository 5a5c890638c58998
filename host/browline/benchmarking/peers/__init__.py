"""What Browline is measured against: bare-metal CMSIS-DSP, doing a model's own EEG arithmetic.

`workload` takes that arithmetic from the model, and measures errors against SciPy. `functions` lists what the
library offers for it, `scaling` fits the constants to a function's numbers, and `image` lays out one choice
of functions. `executable` builds and runs the C in bare_metal/ with the source that `library` fetches.
`cmsis` searches for the fastest choice that is exact enough.
"""
