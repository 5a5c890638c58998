"""The ONNX target. `graph` writes the file from each stream's `block_loop` and each operation's `kernels`.

`session` runs it, and `engine` makes that the device runtime's engine.
"""
