"""Raw series: model the level and the spread, and report the findings.

`_analyze.py` is the entry point, `_model.py` states the model, and `_decomposition.py` runs the
steps.
"""
