import hardware

POLLIN = 1
CONTROL_C = 3


class poll:
    def register(self, stream, events):
        self._ready = ((stream, events),)

    def ipoll(self, timeout_ms):
        byte = hardware.waitForConsole(timeout_ms)
        if byte == CONTROL_C:
            raise KeyboardInterrupt
        return () if byte < 0 else self._ready
