import hardware

POLLIN = 1
POLLOUT = 4
CONTROL_C = 3


class poll:
    def register(self, stream, events):
        self._events, self._ready = events, ((stream, events),)

    def ipoll(self, timeout_ms):
        if self._events == POLLOUT:
            return self._ready
        byte = hardware.waitForConsole(timeout_ms)
        if byte == CONTROL_C:
            raise KeyboardInterrupt
        return () if byte < 0 else self._ready
