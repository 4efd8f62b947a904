"""Files in and out. Private: the public names are `fkwc.read` and `fkwc.load`."""
