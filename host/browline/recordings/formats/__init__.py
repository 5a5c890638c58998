"""A reader for each format.

`endings` says which module reads which file, `any_file` calls that module's `read`, and `guard` turns its
failures into one message. The readers are `edf`, `snirf`, `homer`, `xdf`, `through_mne`, `text` and `arrays`.
`nirs_probe` and the `text_` modules are parts of those.
"""
