"""Take out of a series what its past predicts. Start reading at `_parts.py`."""
