"""Analyse many tables, on local cores or a Dask cluster, resuming where a run stopped."""

from fkwc.batch._tables import run

__all__ = ["run"]
