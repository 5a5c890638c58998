"""The ulab target: a table file whose layout lists the nodes, and whose code is their matrices in float32.

`pack` lays it out. A node stores its operation's own fields, unless `nodes` has a better form for ulab.
"""
