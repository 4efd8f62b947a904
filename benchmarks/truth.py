"""Check a finding against the data, with no model: by the medians of the rows on its two sides."""

import numpy as np

SIDE = 30  # rows at most, which is what a reader compares
GONE = 0.25  # a change of which less is left at the end has ended


def _median(values):
    """Give it with its standard error, were the values independent; NaN if there are none."""
    values = values[np.isfinite(values)]
    if not len(values):
        return np.nan, np.nan
    middle = np.median(values)
    return middle, 1.25 * 1.4826 * np.median(np.abs(values - middle)) / np.sqrt(len(values))


def faults(finding, others, left, is_whole=True):
    """Name what is untrue of a `finding`, beside the `others` of its result.

    `left` has, for each row, the part that it names less what is known: in the data's units for a
    level, and in logs for a spread. If it `is_whole`, it reaches the last row.
    """
    n, start, end = len(left), finding["index"], finding["end"]
    dates = [f[key] for f in others for key in ("index", "end", "until") if f[key]]
    reach = (end - start) // 20  # a ramp lends its ends, which are all that a trend has
    first = max([start - SIDE, 0, *(at for at in dates if at < start - 2)])
    stop = min([end + SIDE, n, *(at for at in [*dates, finding["until"] or n] if at > end)])
    before, before_error = _median(left[first : max(start + reach, first + 1)])
    after, after_error = _median(left[min(end - reach, stop - 1) : stop])
    if finding["kind"] == "mean":
        told = np.array([finding["amount"][key] for key in ("value", "low", "high")])
    elif finding["size"]:
        told = np.log([finding[key] for key in ("size", "low", "high")])
    else:
        return []
    moved, margin = after - before, 2 * np.hypot(before_error, after_error)
    margin += abs(told[0]) * reach / (end - start + 1)
    found = ["direction"] * bool(moved * np.sign(told[0]) < -margin / 2)
    found += ["size"] * bool(moved + margin < told[1] or moved - margin > told[2])
    last, last_error = _median(left[max(n - SIDE, stop) :])
    is_gone = (last - before) / told[0] + 2 * np.hypot(last_error, before_error) / abs(
        told[0]
    ) < GONE
    is_in_trend = any(f["index"] < start and end < f["end"] for f in others)
    return found + ["end"] * bool(is_whole and is_gone and not finding["until"] and not is_in_trend)
