"""Choose among dated rows, and doubt dates that stray."""

import numpy as np

from fkwc._base.types import Bools, Ints
from fkwc._base.words import listed
from fkwc.io._dates import DAY, within
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options

NOT_CHOSEN = "outside the chosen dates or hours"


def chosen_dates(times: Ints, options: Options, ledger: Ledger, noun: str) -> Bools:
    """Mark the `times` that --from and --to keep."""
    keep = np.ones(len(times), bool)
    if (options.start, options.end) != (None, None):
        keep = within(times, options.start, options.end, ledger.notes, noun)
        times = times[keep]
    low, high = np.quantile(times[:: len(times) // 10**4 | 1], [0.1, 0.9], method="nearest")
    reach = max(3 * (high - low), 30 * DAY)
    if len(times) >= 10 and (times.min() < low - reach or times.max() > high + reach):
        far = np.unique(times[(times < low - reach) | (times > high + reach)] // DAY)
        ledger.doubt(
            f"Some dates lie far from the rest: {listed(list(map(str, far.view('M8[D]'))))}. "
            "Correct them, or leave them out with --from or --to."
        )
    return keep
