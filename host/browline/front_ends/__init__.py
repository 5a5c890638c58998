"""Real front-ends as the host knows them.

`devices` finds their drivers, `ports` opens their serial lines, and `advice` explains why one is silent.
`framing` writes their frames.
"""
