"""A fleet of meters in one table, and the same series as ready arrays."""

import json
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from loky import ProcessPoolExecutor
from threadpoolctl import threadpool_limits

import fkwc
from fkwc._core.threads import usable_cores

from harness import Row, check, command, megabytes

DAYS, POINTS = 365, 48
STAMPS = pd.date_range("2023-01-01", periods=DAYS * POINTS, freq="30min", unit="s").to_numpy()


def meter(number):
    """Every tenth grows more variable on one day."""
    noise = np.random.default_rng(number).normal(0, 0.1, (DAYS, POINTS))
    noise[200:] *= 1.5 if number % 10 == 0 else 1
    return (1 + noise + 0.3 * np.sin(np.arange(POINTS) / 7.6)).round(3)


def write_panel(path, count, by_time=False):
    """Write the meters one after another, or all of them at each time."""
    names = pa.array([f"M{number}" for number in range(count)])
    values = np.stack([meter(number).ravel() for number in range(count)])
    writer = None
    for cells in np.array_split(np.arange(values.size), count // 25):
        which, when = divmod(cells, count)[::-1] if by_time else divmod(cells, len(STAMPS))
        part = pa.table(
            {"meter": names.take(which), "time": STAMPS[when], "kwh": values[which, when]}
        )
        if writer is None and path.suffix == ".csv":
            plain = pyarrow.csv.WriteOptions(quoting_style="none")
            writer = pyarrow.csv.CSVWriter(path, part.schema, write_options=plain)
        writer = writer or pyarrow.parquet.ParquetWriter(path, part.schema)
        writer.write_table(part)
    writer.close()
    return path


def _search(method, values):
    warnings.simplefilter("ignore", fkwc.FKWCWarning)
    return len(getattr(fkwc, method)(values, workers=1).changepoints)


def ready(method, count):
    """Search arrays that are in memory, on new processes that fill all the cores."""
    arrays = list(map(meter, range(count)))
    started = time.perf_counter()
    with ProcessPoolExecutor(usable_cores(), initializer=threadpool_limits, initargs=(1,)) as pool:
        counts = list(pool.map(partial(_search, method), arrays, chunksize=10))
    return time.perf_counter() - started, counts


def batch(path, method):
    """Run a batch in a new process. Give its time, its peak with its workers', and its changes."""
    out = path.with_name(f"{path.name}-{method}")
    return json.loads(command(sys.executable, __file__, path, out, method)())


def _measured_batch(path, out, method):
    from multiprocessing import active_children

    started = time.perf_counter()
    table = fkwc.batch.run(path, out, by="meter", method=method)
    seconds = time.perf_counter() - started
    ids = ["self", *(child.pid for child in active_children())]
    statuses = (Path(f"/proc/{each}/status").read_text() for each in ids)
    peak = sum(1024 * int(status.split("VmHWM:")[1].split()[0]) for status in statuses)
    print(json.dumps([seconds, peak, table["n_changes"].tolist()]))


def panels(folder):
    """Time a peer just before each batch, since a machine's speed drifts within minutes."""
    count, peers = 2000, {"detect": [], "analyze": []}
    for name, method in [
        ("by meter.parquet", "detect"),
        ("by meter.csv", "detect"),
        ("by time.csv", "detect"),
        ("by meter.parquet", "analyze"),
    ]:
        path = write_panel(folder / name, count, by_time="time" in name)
        peer, expected = ready(method, count)
        peers[method].append(peer)
        seconds, peak, counts = batch(path, method)
        memory = f"{megabytes(peak)} for all processes"
        if method == "detect":  # analyze also uses the dates
            check(counts == expected, "the changes of the ready arrays")
            small = write_panel(folder / f"few {name}", count // 10, by_time="time" in name)
            memory += f", {peak / batch(small, method)[1]:.2f}x that of 200 series"
        form = f"{'CSV' if path.suffix == '.csv' else 'Parquet'} sorted {path.stem}"
        work = f"`batch --by`, `{method}` of 2,000 series of 365 x 48, {form}"
        yield Row(work, seconds, "ready arrays", peer, "1.5x", memory)
        path.unlink()
    work = "`analyze` of those ready arrays"
    yield Row(work, *peers["analyze"], "`detect` of them", np.median(peers["detect"]), "2.5x")


if __name__ == "__main__":
    _measured_batch(*sys.argv[1:])
