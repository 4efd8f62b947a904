"""Result types, their summaries and their JSON. Private: the types are public in `fkwc`."""
