"""The compiled inner loops of nested dissection. Every matrix comes in a batch: [block, output port, input port]."""

import math

import numpy as np
from numba import njit

from ..problems.model import Array
from .compilation import compiled

Ports = tuple[Array, Array, Array, Array]


@compiled
def _turn(phase: float) -> complex:
    return complex(math.cos(phase), math.sin(phase)) if phase != 0 else complex(1, 0)


@compiled
def node_matrices(beta: Array, horizontal: Array, vertical: Array, columns: Array, rows: Array) -> Array:
    """Each node's matrix, with the phases of the links that leave it and of a port that enters it.

    Even nodes map (left, right) to (down, up); odd nodes map (below, above) to (left, right).
    """
    last, height = beta.shape[0] - 1, beta.shape[1]
    nodes = np.empty((len(columns), 2, 2), np.complex128)
    for n in range(len(columns)):
        i, j = columns[n], rows[n]
        c = s = math.sqrt(0.5)
        if beta[i, j] != 0:
            c, s = math.cos(math.pi / 4 + beta[i, j]), math.sin(math.pi / 4 + beta[i, j])
        if (i + j) % 2 == 0:
            down, up = _turn(vertical[i, j - 1 if j else height - 1]), _turn(vertical[i, j])
            left = _turn(horizontal[0, j] if i == 0 else 0.0)
            right = _turn(horizontal[i + 1, j] if i == last else 0.0)
            nodes[n, 0, 0], nodes[n, 0, 1] = c * down * left, s * down * right
            nodes[n, 1, 0], nodes[n, 1, 1] = s * up * left, -c * up * right
        else:
            left, right = _turn(horizontal[i, j]), _turn(horizontal[i + 1, j])
            nodes[n, 0, 0], nodes[n, 0, 1] = -s * left, c * left
            nodes[n, 1, 0], nodes[n, 1, 1] = c * right, s * right
    return nodes


@compiled
def gather(blocks: Array, rows: Array, columns: Array) -> Array:
    """blocks[:, rows][:, :, columns], in one pass."""
    part = np.empty((len(blocks), len(rows), len(columns)), np.complex128)
    for n in range(len(blocks)):
        for i in range(len(rows)):
            row = rows[i]
            for j in range(len(columns)):
                part[n, i, j] = blocks[n, row, columns[j]]
    return part


@compiled
def add_gathered(target: Array, top: int, left: int, blocks: Array, rows: Array, columns: Array) -> None:
    """Add blocks[:, rows][:, :, columns] to the part of `target` whose corner is at [top, left]."""
    for n in range(len(blocks)):
        for i in range(len(rows)):
            line, source = target[n, top + i, left:], blocks[n, rows[i]]
            for j in range(len(columns)):
                line[j] += source[columns[j]]


@compiled
def join_small(a: Array, b: Array, a_ports: Ports, b_ports: Ports) -> Array:
    """`dissection.join` in plain loops, for blocks on which a BLAS call costs more than its arithmetic.

    No pivoting is needed: each step closes one link of a unitary network, which leaves it unitary.
    """
    a_out, a_in, a_to_b, a_from_b = a_ports
    b_out, b_in, b_to_a, b_from_a = b_ports
    back, forth, split = len(b_to_a), len(a_to_b), len(a_in)
    inputs = split + len(b_in)
    joined = np.empty((len(a), len(a_out) + len(b_out), inputs), np.complex128)
    # Rows are the amplitudes on the shared links; columns are the outer inputs, then the links from b to a.
    into_b = np.empty((forth, inputs + back), np.complex128)
    into_a = np.empty((back, inputs + back), np.complex128)
    for n in range(len(a)):
        for k in range(forth):
            row = a_to_b[k]
            for j in range(split):
                into_b[k, j] = a[n, row, a_in[j]]
            for j in range(split, inputs):
                into_b[k, j] = 0
            for j in range(back):
                into_b[k, inputs + j] = a[n, row, a_from_b[j]]
        for k in range(back):
            row = b_to_a[k]
            for j in range(inputs + back):
                into_a[k, j] = 0
            for m in range(forth):
                factor = b[n, row, b_from_a[m]]
                for j in range(inputs + back):
                    into_a[k, j] += factor * into_b[m, j]
            for j in range(len(b_in)):
                into_a[k, split + j] = b[n, row, b_in[j]]
        for k in range(back - 1, -1, -1):
            pivot = 1 - into_a[k, inputs + k]
            factor = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
            for j in range(inputs + k):
                into_a[k, j] *= factor
            for m in range(back):
                if m != k:
                    factor = into_a[m, inputs + k]
                    for j in range(inputs + k):
                        into_a[m, j] += factor * into_a[k, j]
        for k in range(forth):
            for m in range(back):
                factor = into_b[k, inputs + m]
                for j in range(inputs):
                    into_b[k, j] += factor * into_a[m, j]
        _emit(joined, n, 0, 0, a, a_out, a_in, a_from_b, into_a)
        _emit(joined, n, len(a_out), split, b, b_out, b_in, b_from_a, into_b)
    return joined


@njit(inline="always")
def _emit(
    joined: Array, n: int, top: int, left: int, block: Array, outputs: Array, inputs: Array, shared: Array, waves: Array
) -> None:
    """Fill the rows of one block's outer outputs: its direct part, plus what the shared links bring."""
    for i in range(len(outputs)):
        row = outputs[i]
        for j in range(joined.shape[2]):
            joined[n, top + i, j] = 0
        for j in range(len(inputs)):
            joined[n, top + i, left + j] = block[n, row, inputs[j]]
        for k in range(len(shared)):
            factor = block[n, row, shared[k]]
            for j in range(joined.shape[2]):
                joined[n, top + i, j] += factor * waves[k, j]
