"""What reading did: its notes and doubts, the fate of every row, and what each stage saw."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from fkwc._base.doubts import Doubt
from fkwc.formats.monitors import Conventions


@dataclass
class Ledger:
    """After a table has been read, its `fates` add up to its `total` of rows."""

    notes: list[str] = field(default_factory=list)
    total: int = 0
    fates: Counter[str] = field(default_factory=Counter)
    kind: str = ""
    header_rows: list[int] = field(default_factory=list)
    table: Any = None
    """The `Table` that was read, if one was."""
    roles: dict[int, str] = field(default_factory=dict)
    layout: str = ""
    gaps: int | None = None
    conventions: Conventions = field(default_factory=Conventions)
    is_sequel: bool = False
    """Whether the `conventions` are known beforehand, and a single curve is enough."""

    def chosen_column(self) -> str | None:
        """Name the one column of values, if other columns of numbers were passed over for it."""
        values, table = [j for j, role in self.roles.items() if role == "value"], self.table
        if table is None or len(values) != 1:
            return None
        numbers = {j for j, kind in enumerate(table.kinds) if kind in ("number", "absent")}
        return table.key(values[0]) if numbers - self.roles.keys() else None

    def note(self, text: str) -> None:
        """Say something, once."""
        if text not in self.notes:
            self.notes.append(text)

    def doubt(self, text: str, cure: Mapping[str, object] | None = None) -> None:
        """Warn of something that may have been misread."""
        self.note(Doubt(text, cure))

    def count(self, rows: int, fate: str, note: str | None = None) -> None:
        """Record the `fate` of so many rows, and say so if there are any."""
        if rows:
            self.fates[fate] += int(rows)
            self.notes += [note] if note else []

    def assign(self, columns: Iterable[int], role: str) -> None:
        """Record what some columns are used for."""
        self.roles |= dict.fromkeys(columns, role)
