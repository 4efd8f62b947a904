"""Raw series: model the level and the spread, and tell the findings. Start at `_analyze.py`."""
