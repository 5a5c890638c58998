"""What a model costs on a board, and what its peers cost.

A `stand` is a board that is ready to be measured. `meter` runs there and times each turn, while `meter_host`
plays it the signal. `stages` groups those costs, and `benchmark` sums them up. `peers/` measures CMSIS-DSP,
and `comparison` puts that beside the same stages of the runtime.

A folder named `bench` would hide the public function `browline.bench`.
"""
