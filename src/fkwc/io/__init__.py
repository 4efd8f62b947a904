"""Reading files, from bytes to curves. Private: the public name is `fkwc.read`."""
