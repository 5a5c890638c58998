"""What a model is exported to: `fixed`, `ulab`, `onnx` and `c`. `engines` runs a model on any of them."""
