"""The ONNX target: `graph` wires the `kernels` into a whole decoder with a `builder`; `session` runs one."""
