"""Boards that run the device package, real or `emulated`, and the host's side of talking to them."""
