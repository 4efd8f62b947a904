"""The paper's method: search the ranks for changes, and test them. Start at `_detect.py`."""
