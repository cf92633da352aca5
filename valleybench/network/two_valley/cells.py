"""The grid that the dissection solves: one site for each cell of 2 × 2 nodes, with both channels.

A site has eight inputs and eight outputs. The port of a channel on a side has the index 2·side + channel.
"""

from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._typing import Array
from ...machine.compilation import compiled
from ...scattering.grid import BOTTOM, LEFT, RIGHT, TOP, Computed, Grid, Pattern, Region, Sites
from ...tightbinding.geometry import Geometry
from ..lattice import Links, node_matrices
from .channels import Channel
from .dense import summed_kicks
from .device import Device
from .kicks import Kicks, point_kicks
from .scatterers import Scatterers, find_scatterers
from .valves import valve_cell

_SIDES = (LEFT, LEFT, RIGHT, RIGHT, BOTTOM, BOTTOM, TOP, TOP)
PATTERN = Pattern(outputs=(_SIDES, _SIDES), inputs=(_SIDES, _SIDES))
LEAF = (32, 32)


class Cells(Grid):
    """With an odd number of columns of nodes, the last cells have only two."""

    pattern, leaf = PATTERN, LEAF

    def __init__(self, device: Device, channels: tuple[Channel, Channel]) -> None:
        self.device, self.channels, network = device, channels, channels[0].network
        self.columns, self.rows = (network.columns + 1) // 2, network.rows // 2 // network.counterpart.folds

    @cached_property
    def _point_kicks(self) -> Kicks:
        return point_kicks(self.channels, self.geometry, self.scatterers())

    @cached_property
    def geometry(self) -> Geometry:
        """The atoms, in the network's own coordinates."""
        return self.device.geometry

    def scatterers(self) -> Scatterers:
        device = self.device
        return find_scatterers(device.problem, device.sparse, device.geometry, device.edge_shift)

    @cached_property
    def _valve_cells(self) -> list[tuple[int, int, Array]]:
        valves = self.device.valves
        return [valve_cell(self.channels, self.device.geometry, each) for each in (valves.crossings if valves else ())]

    def sample(self, patch: Region) -> Sites:
        return self.with_defects(patch, self.links(patch))

    def links(self, patch: Region) -> list[Links]:
        return [channel.network.links(channel.nodes(patch)) for channel in self.channels]

    def with_defects(self, patch: Region, links: list[Links]) -> Sites:
        """The cells of a patch, from the `links` of both channels."""
        device, kicks = self.device, [self._point_kicks]
        if device.dense:
            kicks.append(summed_kicks(device.problem, device.dense, self.channels, self.geometry, patch))
        return Computed(_cell_matrices, partial(self._arguments, links, kicks, self._valve_cells))

    def _arguments(
        self, links: list[Links], all_kicks: list[Kicks], valves: list[tuple[int, int, Array]], region: Region
    ) -> tuple[Any, ...]:
        """Those of `_cell_matrices`, with all places counted from the region's corner."""
        networks, own_kicks = [], []
        for channel, own in zip(self.channels, links, strict=True):
            nodes = channel.nodes(region)
            networks.append((own.arguments(nodes), nodes.bottom == 0, channel.folded))
        for kicks in all_kicks:
            chosen = np.arange(*np.searchsorted(kicks.columns, (region.left, region.right)))
            chosen = chosen[(kicks.rows[chosen] >= region.bottom) & (kicks.rows[chosen] < region.top)]
            places = kicks.columns[chosen] - region.left, kicks.rows[chosen] - region.bottom
            own_kicks.append(Kicks(*places, kicks.matrices[chosen]))
        own_valves = [
            (column - region.left, row - region.bottom, matrix)
            for column, row, matrix in valves
            if region.left <= column < region.right and region.bottom <= row < region.top
        ]
        edges = [(BOTTOM, 0)] if region.bottom == 0 else []
        edges += [(TOP, -1)] if region.top == self.rows else []
        return region.shape, networks, own_valves, own_kicks, edges if self.channels[1].folded else []


def _cell_matrices(
    shape: tuple[int, int],
    networks: list[tuple[Any, bool, bool]],
    valves: list[tuple[int, int, Array]],
    all_kicks: list[Kicks],
    armchair_edges: list[tuple[int, int]],
) -> Array:
    """`networks` has what `_fill_cells` needs for each channel, and `armchair_edges` the side and the row of each."""
    sites = np.zeros((*shape, 8, 8), complex)
    for index, (arguments, from_row_0, folded) in enumerate(networks):
        _fill_cells(node_matrices(*arguments), from_row_0, folded, index, sites)
    for column, row, matrix in valves:
        sites[column, row] = matrix
    for kicks in all_kicks:
        sites[kicks.columns, kicks.rows] = sites[kicks.columns, kicks.rows] @ kicks.matrices
    for side, row in armchair_edges:
        sites[:, row] = _folded(sites[:, row], side)
    return sites


def _folded(sites: Array, side: int) -> Array:
    """Cells on an armchair edge: what leaves on that side in one channel comes back in the other."""
    outputs, inputs = [2 * side, 2 * side + 1], [2 * side + 1, 2 * side]
    echo = sites[:, outputs][:, :, inputs]
    closed = sites + sites[:, :, inputs] @ np.linalg.solve(np.eye(2) - echo, sites[:, outputs])
    # The grid still has links across its seam. They are sent round loops of their own, with the phase −1.
    closed[:, outputs], closed[:, :, outputs] = 0, 0
    closed[:, outputs, outputs] = 1j
    return closed


@compiled
def _fill_cells(nodes: Array, from_row_0: bool, folded: bool, channel: int, sites: Array) -> None:
    """Eliminate the loop of four links within each cell. `folded` cells are turned upside down."""
    left, right = 2 * LEFT + channel, 2 * RIGHT + channel
    bottom, top = (2 * TOP + channel, 2 * BOTTOM + channel) if folded else (2 * BOTTOM + channel, 2 * TOP + channel)
    for i in range(sites.shape[0]):
        for j in range(sites.shape[1]):
            cell = sites[i, sites.shape[1] - 1 - j if folded else j]
            sw, nw = nodes[2 * i, 2 * j], nodes[2 * i, 2 * j + 1]
            half = 2 * i + 1 == len(nodes)
            if half:
                # The links of the missing column form a ring, whose phase is −1.
                cell[top, bottom] = -1 if from_row_0 and j == 0 else 1
                for source, up in ((left, sw[1, 0]), (right, sw[1, 1])):
                    cell[left, source], cell[right, source] = nw[0, 0] * up, nw[1, 0] * up
                cell[bottom, left], cell[bottom, right] = sw[0, 0], sw[0, 1]
                cell[left, top], cell[right, top] = nw[0, 1], nw[1, 1]
                continue
            se, ne = nodes[2 * i + 1, 2 * j], nodes[2 * i + 1, 2 * j + 1]
            echo = 1 - sw[1, 1] * nw[1, 0] * ne[0, 0] * se[0, 1]
            # Within a wall the loop is closed, and then no wave enters it.
            echo = 1 / echo if abs(echo.real) + abs(echo.imag) > 1e-14 else 0j
            for source in (left, right, bottom, top):
                of_l, of_r, of_b, of_t = source == left, source == right, source == bottom, source == top
                once = se[0, 0] * of_b + se[0, 1] * (
                    ne[0, 1] * of_r + ne[0, 0] * (nw[1, 1] * of_t + nw[1, 0] * sw[1, 0] * of_l)
                )
                leftward = once * echo
                upward = sw[1, 0] * of_l + sw[1, 1] * leftward
                rightward = nw[1, 0] * upward + nw[1, 1] * of_t
                downward = ne[0, 0] * rightward + ne[0, 1] * of_r
                cell[bottom, source] = sw[0, 0] * of_l + sw[0, 1] * leftward
                cell[left, source] = nw[0, 0] * upward + nw[0, 1] * of_t
                cell[top, source] = ne[1, 0] * rightward + ne[1, 1] * of_r
                cell[right, source] = se[1, 0] * of_b + se[1, 1] * downward
