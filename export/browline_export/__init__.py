"""What a model is (`ops`, `program`, `model`), how the host runs one (`engine`), and its targets (`fixed`).

The public names are those that the `browline` package lists.
"""
