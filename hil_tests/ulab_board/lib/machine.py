import hardware


class UART:
    def __init__(self, number, baudrate, rxbuf):
        self._number = number
        hardware.open(number, rxbuf)

    def any(self):
        return hardware.any(self._number)

    def readinto(self, buffer, most):
        data = bytes.fromhex(hardware.read(self._number, min(len(buffer), most)))
        buffer[: len(data)] = data
        return len(data) or None

    def write(self, data):
        hardware.write(self._number, data.hex())
