"""The sentences that explain a table's columns, for a reader who has not seen the manual."""

from collections.abc import Iterable

# Each sentence is given if a column's head contains its term.
_MEANINGS = {
    "difference from": "Differences are taken on the same episodes.",
    "[95%]": "Brackets hold 95% confidence intervals.",
    "handover rate": "The handover rate is the share of users who change cells in a slot.",
    "late bits": "Late bits are those dropped at their deadline.",
    "file rate": "A file's rate is its size over the time that it took to deliver.",
    "cell-edge rate": "The cell-edge rate is the 5th percentile of the users' rates.",
    "InP": "An InP is an infrastructure provider.",
    "MVNO": "An MVNO is a mobile virtual network operator.",
    "backhaul time": (
        "A donor is a cell that gives others a wireless backhaul. "
        "A cell's backhaul time is the share of its donor's time that it takes."
    ),
}


def legends_of(tables_heads: Iterable[Iterable[str]]) -> list[str]:
    """A text, perhaps empty, for each table. A term is explained only where it first occurs."""
    unexplained, legends = dict(_MEANINGS), []
    for heads in map("\n".join, tables_heads):
        legends.append(" ".join(unexplained.pop(term) for term in list(unexplained) if term in heads))
    return legends
