"""Real front-ends as the host knows them.

`devices` finds their drivers, `ports` opens their serial lines, and `advice` explains why one is silent.
Behind a port's name lies one of the `connections`: a serial device or a socket.
`framing` writes their frames.
"""
