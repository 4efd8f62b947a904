"""The monitor: forecast, chart the ranks of the errors, and follow faults. Start at `_watch.py`."""
