"""Boards that run the device package (`sim`, `qemu`), and the host's side of talking to them."""
