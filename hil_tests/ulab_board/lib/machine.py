import hardware


class UART:
    def __init__(self, number, baudrate, rxbuf):
        self._number = number

    def readinto(self, buffer):
        data = bytes.fromhex(hardware.read(self._number, len(buffer)))
        buffer[: len(data)] = data
        return len(data) or None

    def write(self, data):
        hardware.write(self._number, data.hex())
