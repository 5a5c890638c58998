"""What a `model` is, and the `targets` that it is exported to: fixed point, ulab, ONNX and C.

The public names are those that the `browline` package lists.
"""
