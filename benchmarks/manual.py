"""Write a benchmark's tables into the manual.

A table there follows a line ``<!-- benchmark: NAME -->``. The tables that the section NAME prints
replace those with its name, in order. A section with no such place only prints.
"""

import re
import sys
import time
from contextlib import redirect_stdout
from pathlib import Path

PAGES = sorted((Path(__file__).parent.parent / "docs").glob("*.md"))
TABLE = r"(?:^\|.*\n)+"


class _Echo(list):
    def write(self, text):
        self.append(text)
        sys.__stdout__.write(text)

    def flush(self):
        sys.__stdout__.flush()


def write_tables(name, printed):
    tables = re.findall(TABLE, printed, re.M)
    place = re.compile(rf"(^<!-- benchmark: {name} -->)\n+(?:{TABLE})?\n*", re.M)
    texts = {page: page.read_text() for page in PAGES}
    if sum(len(place.findall(text)) for text in texts.values()) not in (0, len(tables)):
        raise SystemExit(
            f"The manual needs a place for each of the {len(tables)} tables of {name}."
        )
    for page, text in texts.items():
        if place.search(text):
            filled = place.sub(lambda found: f"{found[1]}\n\n{tables.pop(0)}\n", text)
            page.write_text(filled.rstrip() + "\n")


def publish(section, *arguments, is_whole=True):
    """Run a section. Its tables go into the manual if they are from a whole run."""
    started = time.perf_counter()
    with redirect_stdout(_Echo()) as printed:
        section(*arguments)
    print(f"\n{section.__name__} took {(time.perf_counter() - started) / 60:.1f} minutes.")
    if is_whole:
        write_tables(section.__name__, "".join(printed))
