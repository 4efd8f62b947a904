"""Read tables and stored results. Start at `_stages.py`."""
