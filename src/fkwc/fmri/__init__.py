"""Screen fMRI runs for changes in variability, as in section 5.2 of the paper.

This needs the ``fmri`` extra.
"""

from fkwc.fmri._cohort import screen_cohort
from fkwc.fmri._screen import screen
from fkwc.results._scan import ScanResult

__all__ = ["ScanResult", "screen", "screen_cohort"]
