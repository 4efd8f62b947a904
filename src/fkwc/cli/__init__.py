"""The `fkwc` command: parse, call, print."""
