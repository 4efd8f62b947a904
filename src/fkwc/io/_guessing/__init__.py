"""Propose a description of a table, or ask where two would fit. No value is touched here."""
