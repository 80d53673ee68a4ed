"""Disjoint sets."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar, cast

Item = TypeVar("Item", bound=Hashable)
Member = TypeVar("Member")


class Groups(Generic[Item]):
    """Looking up an item gives the one that stands for its set."""

    def __init__(self, sets: Iterable[Iterable[Item]] = ()) -> None:
        self._above: dict[Item, Item] = {}
        for items in map(list, sets):
            for item in items[1:]:
                self.join(items[0], item)

    def __getitem__(self, item: Item) -> Item:
        while item in self._above:
            item = self._above[item]
        return item

    def join(self, keep: Item, other: Item) -> bool:
        """Merge two sets under the head of the first. Return whether they were apart."""
        keep, other = self[keep], self[other]
        if keep != other:
            self._above[other] = keep
        return keep != other

    def split(self, items: Iterable[Member]) -> list[list[Member]]:
        """Return `items` set by set, in their order."""
        found: dict[Item, list[Member]] = {}
        for item in items:
            found.setdefault(self[cast(Item, item)], []).append(item)
        return list(found.values())
