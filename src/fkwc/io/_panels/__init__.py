"""Split a table of many series into a piece for each."""
