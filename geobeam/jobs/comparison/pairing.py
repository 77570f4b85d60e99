"""Which row of one plan is which row of the other."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence

Keys = Sequence[Hashable]
"""One per row. A row whose key is None has no match."""


def paired(passes: Iterable[tuple[Keys, Keys]]) -> dict[int, int]:
    """B's row for each matched row of A. Each pass pairs equal keys, among the rows left over."""
    pairs: dict[int, int] = {}
    for keys_a, keys_b in passes:
        taken, waiting = set(pairs.values()), defaultdict(list)
        for row in reversed(range(len(keys_b))):
            if row not in taken and keys_b[row] is not None:
                waiting[keys_b[row]].append(row)
        for row, key in enumerate(keys_a):
            if row not in pairs and waiting.get(key):
                pairs[row] = waiting[key].pop()
    return pairs
