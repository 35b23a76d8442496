"""Which file a row of a table means, however the row spells it."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from posixpath import basename, normpath, splitext

from afdl.records.request import PART_MARK


def _folded(name: str) -> str:
    """Without what a disk and a table spell differently: case, accents' storage, kinds of space and dash."""
    name = unicodedata.normalize("NFKC", name).casefold()
    return name.replace("\u2013", "-").replace(f".zip{PART_MARK}", ".zip/")


def _unpadded(name: str) -> str:
    """A spreadsheet turns the record 00735 into 735."""
    return re.sub(r"^0+(?=\d+$)", "", name)


# How a file's name may be shortened in a table, the most exact first.
_SHORTENINGS: tuple[Callable[[str], str], ...] = (
    _folded,
    lambda name: splitext(_folded(name))[0],
    lambda name: basename(_folded(name)),
    lambda name: splitext(basename(_folded(name)))[0],
    lambda name: _unpadded(splitext(basename(_folded(name)))[0]),
)


class RecordNames:
    """The paths of the recordings within a folder. A WFDB record's has no extension."""

    def __init__(self, folder_name: str, names: Iterable[str]) -> None:
        self._folder_name, self._names = _folded(folder_name), set(names)
        self._indexes: list[dict[str, list[str]]] = [defaultdict(list) for _ in _SHORTENINGS]
        for name in sorted(self._names):
            for index, shorten in zip(self._indexes, _SHORTENINGS, strict=True):
                index[shorten(name)].append(name)

    def matching(self, written: str) -> list[str]:
        """The recordings that fit best: one, or none, or several where the row is ambiguous."""
        if written in self._names:
            return [written]
        path = _folded(normpath(written))
        # A path from above the folder, perhaps on another computer, counts from the folder's name on.
        within = f"/{path}".rpartition(f"/{self._folder_name}/")[2]
        for each in (path, within):
            for spelling in (each, re.sub(r"\.(hea|dat|mat)$|(?<=\d)\.0$", "", each)):
                for index in self._indexes:
                    if spelling in index:
                        return index[spelling]
        return []
