"""Depths and other views, turned into ranks. Private: see `fkwc.depth_ranks` and `fkwc.Ranks`."""
