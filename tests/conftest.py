from support import (  # noqa: F401
    c_kernels,
    continuous_model,
    cued_model,
    default_model,
    hybrid,
    hybrid_folder,
    kernels,
    long_hop_model,
    shared,
)
