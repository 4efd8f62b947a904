"""A year of sea temperatures."""

from importlib.resources import as_file, files

import numpy as np
import pandas as pd


def load_buoy(*, center: bool = True) -> pd.DataFrame:
    """Load 399 days of half-hourly sea temperature, in degrees Celsius, from the Gulf of Maine.

    These are the complete UTC days from February 2016 to March 2017 at NERACOOS buoy B01. The
    data may be used and redistributed for free, without warranty; its notice is
    ``buoy_temperature.LICENSE.txt`` beside this module.

    Parameters
    ----------
    center : bool
        Whether to subtract each day's mean, which leaves the swing within the day and removes
        the seasons.

    Returns
    -------
    DataFrame, shape (399, 48)
        A row for each date, and a column for each half hour from "00:00".

    Examples
    --------
    >>> import fkwc
    >>> fkwc.datasets.load_buoy().shape
    (399, 48)
    """
    with as_file(files("fkwc.datasets") / "buoy_temperature.csv.gz") as path:
        table = pd.read_csv(path, header=0, names=["time", "temperature"])
    times = np.array(table["time"].str.removesuffix("Z"), dtype="datetime64[s]")
    dates = times.astype("datetime64[D]")
    table = table.assign(date=dates, slot=(times - dates) // np.timedelta64(30, "m"))
    days = table.pivot_table(index="date", columns="slot", values="temperature").dropna()
    days.columns = pd.Index([f"{slot // 2:02}:{slot % 2 * 30:02}" for slot in range(48)])
    return days.sub(days.mean(axis=1), axis=0) if center else days
