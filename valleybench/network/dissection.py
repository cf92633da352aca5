"""Nested dissection: join blocks in pairs, eliminating only the links that they share."""

from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from ..problems import ScatteringMatrix
from ..problems.model import Array
from . import kernels
from .blocks import STRIDE, Block, Plan, peak_entries, plan, port_names
from .lattice import Network

# Blocks up to this many nodes are made level by level, in batches that stay in the processor's cache.
_BATCH_NODES = 50_000
# Joins across at most this many links each way use compiled loops, and larger ones BLAS.
_SMALL_JOIN = 5
# Starting threads pays only above this many nodes.
_THREADED_NODES = 200_000

Placed = tuple[Block, int, int]


def transmission(network: Network, threads: int) -> tuple[Array, float]:
    """The block t alone, with its ports in no particular order; and the probe's gain."""
    matrix = _whole(network, _root(*network.shape, complete=False), threads)
    return matrix[:-1, :-1], abs(matrix[-1, -1])


def scattering(network: Network, threads: int) -> tuple[ScatteringMatrix, float]:
    """All four blocks, with the ports of each side in order of row; and the probe's gain."""
    root = _root(*network.shape, complete=True)
    matrix = _whole(network, root, threads)[None]
    (left_out, right_out), (left_in, right_in) = (np.split(np.argsort(names), 2) for names in port_names(root))
    pairs = ((left_out, left_in), (right_out, left_in), (right_out, right_in), (left_out, right_in))
    blocks = (kernels.gather(matrix, *np.array(pair, np.uint32))[0] for pair in pairs)
    return ScatteringMatrix(*blocks), abs(matrix[0, -1, -1])


def memory(columns: int, rows: int, complete: bool, threads: int) -> float:
    """Bytes needed at the peak, apart from the network itself."""
    if rows >= STRIDE // 2 or columns >= STRIDE // 4:
        return 16.0 * rows**2 + 64.0 * rows * columns
    return 16 * peak_entries(_root(columns, rows, complete), threads)


def join(a: Array, b: Array, made: Plan) -> Array:
    """Join two batches of blocks.

    With x the outer inputs, the waves on the shared links obey into_b = a·(x, into_a) and into_a = b·(x, into_b).
    """
    (a_out, a_in, a_to_b, a_from_b), (b_out, b_in, b_to_a, b_from_a) = made.ports
    if len(a_to_b) <= _SMALL_JOIN and not made.block.probed:
        return kernels.join_small(a, b, *made.ports)
    gather, add = kernels.gather, kernels.add_gathered
    a_echo, b_echo = gather(a, a_to_b, a_from_b), gather(b, b_to_a, b_from_a)
    bounces = np.linalg.inv(np.eye(len(b_to_a)) - b_echo @ a_echo)
    split = len(a_in)
    into_a = np.empty((len(a), len(b_to_a), split + len(b_in)), complex)
    np.matmul(bounces @ b_echo, gather(a, a_to_b, a_in), out=into_a[:, :, :split])
    np.matmul(bounces, gather(b, b_to_a, b_in), out=into_a[:, :, split:])
    into_b = a_echo @ into_a
    add(into_b, 0, 0, a, a_to_b, a_in)
    outputs, inputs, extra = len(made.outputs), len(made.inputs), int(made.block.probed)
    joined = np.zeros((len(a), outputs + extra, inputs + extra), complex)
    a_exits, b_exits = gather(a, a_out, a_from_b), gather(b, b_out, b_from_a)
    np.matmul(a_exits, into_a, out=joined[:, : len(a_out), :inputs])
    np.matmul(b_exits, into_b, out=joined[:, len(a_out) : outputs, :inputs])
    add(joined, 0, 0, a, a_out, a_in)
    add(joined, len(a_out), split, b, b_out, b_in)
    if extra:
        # The probe is one more input, which feeds noise into every cut, and one more output, which listens there.
        noise = _noise(len(a_to_b))
        a_feeds, a_hears, a_feeds_out, a_hears_in = _probe(a, made.halves[0], made.ports[0], joined)
        b_feeds, b_hears, b_feeds_out, b_hears_in = _probe(b, made.halves[1], made.ports[1], joined)
        to_a = bounces @ (b_echo @ (a_feeds + noise[:, None]) + b_feeds)
        to_b, b_hears = a_echo @ to_a + a_feeds + noise[:, None], b_hears + noise.conj()
        joined[:, :-1, -1:] = np.concatenate([a_exits @ to_a + a_feeds_out, b_exits @ to_b + b_feeds_out], axis=1)
        joined[:, -1:, :-1] = a_hears @ into_a + b_hears @ into_b + np.concatenate([a_hears_in, b_hears_in], axis=2)
        joined[:, -1:, -1:] += a_hears @ to_a + b_hears @ to_b
    return joined


@cache
def _noise(count: int) -> Array:
    return np.exp(2j * np.pi * np.random.default_rng(count).random(count))


def _probe(half: Array, block: Block, ports: kernels.Ports, joined: Array) -> tuple[Array, ...]:
    """A half's probe on the shared links and on the outer ones. Its own gain is added to that of `joined`."""
    outputs, inputs, shared_out, shared_in = ports
    feeds, hears = half[:, :, -1:], half[:, -1:]
    if block.probed:
        joined[:, -1, -1] += half[:, -1, -1]
    else:
        feeds, hears = np.zeros_like(feeds), np.zeros_like(hears)
    return feeds[:, shared_out], hears[:, :, shared_in], feeds[:, outputs], hears[:, :, inputs]


def _root(columns: int, rows: int, complete: bool) -> Block:
    return Block(columns, rows, ring=True, no_left_output=not complete, no_right_input=not complete)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def _whole(network: Network, root: Block, threads: int) -> Array:
    """Threads first make one part each, with serial BLAS, and then share the last joins through threaded BLAS."""
    if root.nodes < _THREADED_NODES:
        threads = 1
    ready: dict[Placed, Array] = {}
    if threads > 1:
        parts: list[Placed] = [(root, 0, 0)]
        while len(parts) < threads and parts[0][0].nodes > _BATCH_NODES:
            parts = [half for part in parts for half in _halves(part)]
        with _blas().limit(limits=1), ThreadPoolExecutor(threads) as pool:
            ready = dict(zip(parts, pool.map(lambda part: _depth_first(network, part, {}), parts), strict=True))
    with _blas().limit(limits=threads):
        return _depth_first(network, (root, 0, 0), ready)[0]


def _halves(placed: Placed) -> tuple[Placed, Placed]:
    block, i, j = placed
    made = plan(block)
    return (made.halves[0], i, j), (made.halves[1], i + made.offset[0], j + made.offset[1])


def _depth_first(network: Network, placed: Placed, ready: dict[Placed, Array]) -> Array:
    if placed in ready:
        return ready.pop(placed)
    if placed[0].nodes <= _BATCH_NODES and not ready:
        return _level_by_level(network, placed)
    a, b = (_depth_first(network, half, ready) for half in _halves(placed))
    return join(a, b, plan(placed[0]))


def _level_by_level(network: Network, placed: Placed) -> Array:
    """Make all the blocks of one shape in one batch, smallest shapes first."""
    root = placed[0]
    corners: dict[Block, list[Array]] = defaultdict(list, {root: [np.array(placed[1:])[:, None]]})
    batches: dict[Block, Array] = {}
    joins: list[tuple[Block, list[slice]]] = []
    users: Counter[Block] = Counter()
    while corners:
        # Largest first, so that every parent of a shape has asked for it before it is cut in turn.
        block = max(corners, key=lambda shape: shape.nodes)
        at = np.concatenate(corners.pop(block), axis=1)
        if block.nodes == 1:
            batches[block] = kernels.node_matrices(network.beta, network.horizontal, network.vertical, at[0], at[1])
            continue
        made, shares = plan(block), []
        for half, where in zip(made.halves, (at, at + np.array(made.offset)[:, None]), strict=True):
            start = sum(earlier.shape[1] for earlier in corners[half])
            shares.append(slice(start, start + at.shape[1]))
            corners[half].append(where)
            users[half] += 1
        joins.append((block, shares))
    for block, shares in reversed(joins):
        made = plan(block)
        batches[block] = join(batches[made.halves[0]][shares[0]], batches[made.halves[1]][shares[1]], made)
        for half in made.halves:
            users[half] -= 1
            if not users[half]:
                del batches[half]
    return batches[root]
