"""What reading did: its notes and warnings, the fate of every row, and what each stage saw."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fkwc._core.errors import phrase
from fkwc._core.types import Floats, Ints
from fkwc._core.warnings import WarningNote
from fkwc._core.words import counted
from fkwc.io._description import Conventions, Description


@dataclass
class Ledger:
    """After a table has been read, its `fates` add up to its `total` of rows."""

    notes: list[str] = field(default_factory=list)
    total: int = 0
    fates: Counter[str] = field(default_factory=Counter)
    description: Description = field(default_factory=Description)
    table: Any = None
    """The `Table` that was read, if one was."""
    empty_rows: Ints = field(default_factory=lambda: np.empty(0, int))
    gaps: int | None = None
    conventions: Conventions = field(default_factory=Conventions)
    is_sequel: bool = False
    """Whether the `conventions` are known beforehand, and a single curve is enough."""
    tail: Floats | None = None
    """The readings in the last `step`, each after its two times. The next file may add to it."""
    utc_offsets: Ints | None = None
    """As `Functions` has them."""
    holidays: Ints | None = None
    """The days, from 1970, that a column of `holidays` marks."""

    def roles(self) -> dict[int, str]:
        """Say what each column that plays a part is used for."""
        roles = dict.fromkeys(self.table.chosen_by if self.table else (), "--where")
        if plan := self.description.plan:
            roles |= dict.fromkeys(plan.values, "value")
            roles |= dict.fromkeys(plan.stamp, "time")
            if plan.label is not None:
                roles[plan.label] = {"cycles": "cycle", "columns": "grid"}.get(plan.layout, "label")
        return roles

    def settled(self) -> dict[str, str]:
        """The options that this table settled, and that a short one like it may leave open."""
        plan, table = self.description.plan, self.table
        if plan is None:
            return {}
        settled = {"date_order": plan.date_order} if plan.date_order else {}
        numbers = set(table.holding("number", "absent"))
        if len(plan.values) == 1 and numbers - self.roles().keys():
            settled["value"] = table.key(plan.values[0])
        return settled

    def note(self, text: str) -> None:
        """Say something, once."""
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Warn of something that may have been misread."""
        self.note(WarningNote(text))

    def count(
        self, rows: int, fate: str, note: str = "", *facts: object, noun: str = "row"
    ) -> None:
        """Record the `fate` of so many rows, and say so if there are any.

        The `note` is a `phrase` whose first field takes their number, and the rest the `facts`.
        """
        if rows:
            self.fates[fate] += int(rows)
            if note:
                self.notes.append(phrase(note, counted(rows, noun), *facts))
