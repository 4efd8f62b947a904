"""The entry points, a file each. Private: the names are public in `fkwc`."""
