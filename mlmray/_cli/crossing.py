"""`mlmray show --at`."""

from __future__ import annotations

import math
from typing import Any

from mlmray._cli.rows import print_columns, print_wrapped
from mlmray._model.fec import STATISTICAL
from mlmray._model.sweep import MODEL_KEYS
from mlmray._results.crossing import required_snr
from mlmray._results.dataset import open_store
from mlmray._results.table import Table
from mlmray._text import spelt


def read_crossings(store: str, level: float) -> tuple[Table, str]:
    """A row for each curve, and the name of what falls to the level."""
    found = required_snr(open_store(store), level)
    swept = tuple(map(str, found["note"].dims))
    columns = [*(key for key in MODEL_KEYS if key in found.coords), *map(str, found.data_vars)]
    values = [found[name].broadcast_like(found["note"]).to_numpy().ravel().tolist() for name in columns]
    table = [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]
    for row in table:
        if row["m"] < math.inf:  # Beside inf, the whole numbers are stored as floats.
            row["m"] = int(row["m"])
    fixed = {key: table[0][key] for key in columns if key in found.coords and key not in swept}
    return Table(swept, fixed, found.attrs["confidence"], table), found.attrs["variable"]


def print_crossings(table: Table, name: str, level: float) -> None:
    def cells(row: dict[str, Any]) -> dict[str, str]:
        snr, lower, upper = (row[key] for key in ("snr_db", "snr_db_lower", "snr_db_upper"))
        return {
            "snr_db": "-" if math.isnan(snr) else f"{snr:.2f}",
            "lower": "-" if math.isnan(lower) else spelt(lower),
            "upper": "-" if math.isnan(upper) else spelt(upper),
        } | ({"note": row["note"]} if noted else {})

    noted = any(row["note"] for row in table.rows)
    heading = (
        f"The SNR at which {name} falls to {spelt(level)}, interpolated. The points at lower and upper lie "
        f"on either side by their bounds, each with confidence {table.confidence}."
    )
    print_columns(table, heading, table.rows, list(map(cells, table.rows)))
    if any("splitting" in row["note"] for row in table.rows):
        print()
        print_wrapped(f"Splitting gives {STATISTICAL}.")
