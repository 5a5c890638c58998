"""The ONNX target. `graph` writes the file from each stream's `block_loop` and each operation's `kernels`.

Those for bad signal are in `screening` and `sites`, and each kernel is built in a `scope`.
`session` runs the file, and `engine` makes that the device runtime's engine.
"""
