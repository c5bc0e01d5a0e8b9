"""A log of queries, from which the builder learns which shortcuts pay."""

from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats.opening.files import encoded_as
from tdroute.formats.options import ColumnNames
from tdroute.formats.tables.columns import ENDS
from tdroute.formats.tables.labels import pack_texts
from tdroute.formats.tables.numbering import Numbering
from tdroute.formats.tables.table import Table

ROLES = {
    "source": ENDS["source"] + " start",
    "target": ENDS["target"] + " end",
    "count": "count counts trips queries weight frequency volume demand n",
}


def read_workload(
    source: Any, columns: ColumnNames = None, encoding: str | None = None
) -> tuple[Array, Array, Array]:
    """The different pairs as packed ids, and how often each is asked."""
    with encoded_as(encoding):
        table = Table(source, ROLES, columns)
    table.require("source", "target")
    pairs, counts = Numbering(2), np.zeros(0)
    for batch in table.batches():
        numbers, _ = pairs.add([batch.ids("source"), batch.ids("target")])
        weights = np.ones(len(batch))
        if "count" in table:
            weights = batch.amounts("count", optional=False)
            batch.refuse(np.isinf(weights), "count", "is not a count")
        counts = np.pad(counts, (0, len(pairs) - len(counts))) + np.bincount(numbers, weights, len(pairs))
    if not len(pairs):
        raise InputError(f"{table.name} has a header and no rows.")
    sources, targets = map(pack_texts, pairs.columns())
    return sources, targets, counts
