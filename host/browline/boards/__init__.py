"""Boards that run the device package, and the host's side of talking to them.

Talking: `names` tells emulated boards from real ones. A `line` is a board's console. Over it go the `link`,
whose frames `reports` reads, and the `repl`, by way of `transport`. `usb` guesses what a port is from its
identity, and `probing/` finds out.

Installing: `wiring` and `platforms` say what a board can take, and `install` what it is given. A deploy also
checks its `capacity`, fills one of its `slots`, and runs the `self_test`. `bridge` is installed for `record`.

`firmware/` builds for boards, `emulated/` has those that need no hardware, and `replay/` plays a recording
into a board of either kind.
"""
