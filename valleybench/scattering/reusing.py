"""A dissection that takes its unchanged pieces from an earlier solve, as when a tip moves over the sheet.

    ┌───┬───┬───────┬───────────────┐
    │   │ ▒ │       │               │      ▒ the leaves whose sites have changed
    ├───┼───┤ kept  │     kept      │
    │ ▒ │ ▒ │       │               │      They are solved again, and so is every piece that holds one of them.
    └───┴───┴───────┴───────────────┘

Within a patch, a piece's key is the fingerprint of its sites. A larger piece's key is that of its halves' keys. So the
whole grid is still sampled, and a piece is used again only if making it afresh would give the same bits.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from ..machine.reuse import Rank, Store, fingerprint
from .grid import Region, Sides, Sites

if TYPE_CHECKING:
    from .tree import Piece, Tree


class ReusingTree:
    """Makes the pieces of a `tree`, unless they are in the `store`."""

    def __init__(self, tree: Tree, store: Store) -> None:
        self.tree, self.store, grid = tree, store, tree.grid
        layout = grid.pattern, grid.leaf, grid.whole, grid.ring
        self.settings = fingerprint(type(tree).__name__, tree.cutoff, tree.prune, layout)

    def piece(self, region: Region, spared: Sides) -> tuple[bytes, Piece]:
        """The key and the piece of a patch, or of a larger region."""
        tree = self.tree
        if tree.is_patch(region):
            return self._sampled(region, spared, tree.sample(region), Rank.PATCHES)
        keys, halves = zip(*(self.piece(*half) for half in tree.halves(region)), strict=True)
        key = fingerprint(spared, keys)
        return key, self.store.result(key, partial(tree.made, region, spared, None, halves, key), Rank.LARGE_PIECES)

    def _sampled(self, region: Region, spared: Sides, sites: Sites, rank: Rank) -> tuple[bytes, Piece]:
        """The same for a patch or a part of one, whose halves are looked at only if it was not kept."""
        tree = self.tree
        key = fingerprint(self.settings, region, spared, tree.contents(region, sites))
        halves = (self._sampled(*half, sites, Rank.SMALL_PIECES)[1] for half in tree.halves(region, sites))
        return key, self.store.result(key, partial(tree.made, region, spared, sites, halves, key), rank)
