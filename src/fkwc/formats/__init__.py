"""Every file that fkwc stores for later: its schema, its version, and the way up from earlier ones.

A field's name, type and meaning are a promise to users. One may be added with a default; any other
change needs a new `FORMAT_VERSION`, and a step in `_migrate`.
"""
