"""Finding out what is on a serial port.

`questions` listens and then asks, in an order that harms no known device. It talks through a `conversation`,
and `recognition` says which driver reads what was heard.
"""
