"""What a model is (`ops`, `program`, `model`), how the host runs one (`engine`), and its `targets`:
`fixed`, `ulab`, `onnx` and `c`.

The public names are those that the `browline` package lists.
"""
