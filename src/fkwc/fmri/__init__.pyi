from ._cohort import screen_cohort as screen_cohort
from ._result import ScanResult as ScanResult
from ._screen import screen as screen
