"""Blocks of sites as scattering matrices, and the two things that are done to them: joining and compression.

**Joining** is the Redheffer star product. Let x be the waves that come in from outside, and y those that leave:

             ┌───┐ ── into_b ─→ ┌───┐
      x_a ─→ │ a │              │ b │ ←─ x_b
      y_a ←─ └───┘ ←─ into_a ── └───┘ ─→ y_b

Write r for a block's reflection on the shared links, and t for its amplitudes from the outside to those links. Then
into_b = t_a·x_a + r_a·into_a and into_a = t_b·x_b + r_b·into_b, which gives

    into_a = (1 − r_b·r_a)⁻¹ · (r_b·t_a·x_a + t_b·x_b).

Now all inputs of both blocks are known, and so are y_a and y_b. The joined block is unitary again, so its entries stay
below 1, unlike those of a transfer matrix.

**The probe** is one more input and one more output. At each join the input feeds every link from a to b with a random
phase, and the output adds up the waves on those links with other random phases. So the entry from probe to probe is a
random matrix element of the resolvent (1 − r_a·r_b)⁻¹, summed over the joins within the block. Its size is the *gain*.
If a closed path would be resonant with a phase δ more, the gain is about 1/δ. It is also the factor by which that
resonance magnifies a rounding error. The other entries of the matrix do not depend on the probe.

**Compression** acts on one side of a block. Let r be the reflection on that side, and t the transmission from it to all
other sides. The rows of P are an orthonormal basis of the *open* inputs, so that t = t·P†P to within the cutoff. The
other inputs are *closed*: c = r·(1 − P†P) reflects them totally. The rows of Q are a basis of the outputs that c does
not reach, Q†Q = 1 − c·c†. The block is then an adapter in series with a smaller core:

    real links ⇄ adapter ⇄ open channels ⇄ core

    [[r, t′],    =    [[c, Q†],    joined to    [[Q·r·P†, Q·t′],
     [t, r′]]          [P, 0 ]]                  [t·P†,   r′  ]]
"""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..machine.compilation import compiled
from .algebra import ADJOINT, PLAIN, add_square, gather, multiply, pivoted_cholesky, place, product, resolve, row_space
from .grid import LABEL, PROBE, UNWANTED, Sides

# The probe's random phases. They are fixed, so that a solve gives the same gain each time.
_NOISE = np.exp(2j * np.pi * np.random.default_rng(0).random(4099))
# The kernels always take two shared sides. No port lies on this one, or on its opposite.
_NO_SIDE = -2


class Block(NamedTuple):
    """A scattering matrix [output, input], with the side on which each output and each input lies.

    The ports of different sides may be interleaved, but those of one side are in ascending order of x or y. The last
    row and the last column belong to the probe.
    """

    matrix: Array
    out_sides: Array
    in_sides: Array

    @classmethod
    def two_sided(cls, side: int, r: Array, t: Array, r_prime: Array, t_prime: Array, gain: float = 0) -> "Block":
        """A block with r on `side`, and r′ on the opposite one."""
        outputs, inputs = r.shape
        matrix = np.zeros((outputs + len(t) + 1, inputs + t_prime.shape[1] + 1), complex)
        matrix[:outputs, :inputs], matrix[:outputs, inputs:-1] = r, t_prime
        matrix[outputs:-1, :inputs], matrix[outputs:-1, inputs:-1] = t, r_prime
        matrix[-1, -1] = gain
        sides = np.array([side, side ^ 1, PROBE], LABEL)
        return cls(matrix, sides.repeat([outputs, len(t), 1]), sides.repeat([inputs, t_prime.shape[1], 1]))

    def part(self, to: int, source: int) -> Array:
        """The amplitudes from one side to another."""
        return gather(self.matrix, np.flatnonzero(self.out_sides == to), np.flatnonzero(self.in_sides == source))

    def passed(self, to: int, source: int, waves: Array) -> Array:
        """The waves [output, state] that leave on one side, from the `waves` that come in on another."""
        return _passed(*self, to, source, np.ascontiguousarray(waves, complex))

    def stacked(self, inputs: dict[int, Array]) -> Array:
        """The waves [input, state], from those on some of the sides."""
        waves = np.zeros((len(self.in_sides), next(iter(inputs.values())).shape[1]), complex)
        for side, part in inputs.items():
            waves[self.in_sides == side] = part
        return waves

    @property
    def gain(self) -> float:
        """The amplitude from the probe's input to its output, which is large near a narrow level."""
        return float(abs(self.matrix[-1, -1]))

    def relabelled(self, side: int, label: int) -> "Block":
        """The block with `label` in place of `side`, and likewise for their opposites."""
        outputs, inputs = (np.where(own | 1 == side | 1, own ^ side ^ label, own).astype(LABEL) for own in self[1:])
        return Block(self.matrix, outputs, inputs)

    def without(self, output_side: int, input_side: int) -> "Block":
        """The block, with the outputs on one side and the inputs on another left out of all later joins."""
        out_sides, in_sides = self.out_sides.copy(), self.in_sides.copy()
        out_sides[out_sides == output_side], in_sides[in_sides == input_side] = UNWANTED, UNWANTED
        return Block(self.matrix, out_sides, in_sides)


def join(a: Block, b: Block, shared: Sides = (), seed: int = 0) -> Block:
    """Eliminate the links between the `shared` sides of `a` and the opposite ones of `b`. `seed` picks the noise."""
    one, other = (*shared, _NO_SIDE, _NO_SIDE)[:2]
    return Block(*_join(*a, *b, one, other, _NOISE, seed))


def unjoin(a: Block, b: Block, shared: Sides, inputs: dict[int, Array]) -> tuple[dict[int, Array], dict[int, Array]]:
    """Undo a join: the waves [input, state] on every side of `a` and of `b`, from those that come in from outside.

    This solves the same equations as `join`, for the given `inputs` alone.
    """
    of_a, of_b = {}, {}
    for side, waves in inputs.items():
        # On a side that both blocks have, the ports of `a` come first.
        count = 0 if side in shared else np.count_nonzero(a.in_sides == side)
        if side not in shared:
            of_a[side] = waves[:count]
        if side ^ 1 not in shared:
            of_b[side] = waves[count:]
    one, other = (*shared, _NO_SIDE, _NO_SIDE)[:2]
    a_to_b, a_from_b = (_outer_and_shared(sides, one, other)[1] for sides in a[1:])
    b_to_a, b_from_a = (_outer_and_shared(sides, one ^ 1, other ^ 1)[1] for sides in b[1:])
    a_reflection, b_reflection = gather(a.matrix, a_to_b, a_from_b), gather(b.matrix, b_to_a, b_from_a)
    resolve(resolvent := b_reflection @ a_reflection)
    from_a = a.matrix[a_to_b] @ a.stacked(of_a)
    into_a = resolvent @ (b_reflection @ from_a + b.matrix[b_to_a] @ b.stacked(of_b))
    into_b = from_a + a_reflection @ into_a
    for side in shared:
        of_a[side], of_b[side ^ 1] = into_a[a.in_sides[a_from_b] == side], into_b[b.in_sides[b_from_a] == side ^ 1]
    return of_a, of_b


def compress(block: Block, side: int, cutoff: float) -> tuple[Block, Block]:
    """Split off the channels on one side that get through to the others with less than the amplitude `cutoff`.

    This gives the block with its open channels alone, and an adapter to stand on that side of it. The adapter
    reflects the closed channels as the block did, and passes the open ones on.
    """
    parts = _compress(*block, side, cutoff)
    return Block(*parts[:3]), Block(*parts[3:])


@compiled
def _outer_and_shared(sides: Array, one: int, other: int) -> tuple[Array, Array]:
    """The indices of the wanted ports on neither of two sides; and of the ports on `one`, then on the `other`."""
    outer, inner, count, shared = np.empty(len(sides), np.int64), np.empty(len(sides), np.int64), 0, 0
    for port, side in enumerate(sides):
        if side != one and side != other and side != UNWANTED:
            outer[count], count = port, count + 1
    for wanted in (one, other):
        for port, side in enumerate(sides):
            if side == wanted:
                inner[shared], shared = port, shared + 1
    return outer[:count], inner[:shared]


@compiled
def _passed(matrix: Array, out_sides: Array, in_sides: Array, to: int, source: int, waves: Array) -> Array:
    outputs, inputs = _outer_and_shared(out_sides, to, _NO_SIDE)[1], _outer_and_shared(in_sides, source, _NO_SIDE)[1]
    if len(inputs) != len(waves):
        raise ValueError("there must be one wave for each input")
    return product(gather(matrix, outputs, inputs), PLAIN, waves, PLAIN)


@compiled
def _joined_sides(first: Array, of_first: Array, second: Array, of_second: Array) -> Array:
    """The sides of a joined block's ports. The first block's probe has been added to the second's, and is dropped."""
    labels = np.empty(len(of_first) + len(of_second), LABEL)
    for n, port in enumerate(of_first):
        labels[n] = UNWANTED if first[port] == PROBE else first[port]
    for n, port in enumerate(of_second):
        labels[len(of_first) + n] = second[port]
    return labels


@compiled
def _join(
    a: Array,
    a_out_sides: Array,
    a_in_sides: Array,
    b: Array,
    b_out_sides: Array,
    b_in_sides: Array,
    one: int,
    other: int,
    noise: Array,
    seed: int,
) -> tuple[Array, Array, Array]:
    """The join of the module's docstring. The ports of the result are the outer ones of a, and then those of b."""
    a_out, a_to_b = _outer_and_shared(a_out_sides, one, other)
    a_in, a_from_b = _outer_and_shared(a_in_sides, one, other)
    b_out, b_to_a = _outer_and_shared(b_out_sides, one ^ 1, other ^ 1)
    b_in, b_from_a = _outer_and_shared(b_in_sides, one ^ 1, other ^ 1)
    a_rows, a_columns, inputs = len(a_out), len(a_in), len(a_in) + len(b_in)
    a_reflection, b_reflection = gather(a, a_to_b, a_from_b), gather(b, b_to_a, b_from_a)
    # The waves on the shared links, with one column for each outer input. At first `into_b` holds only t_a.
    into_a, into_b = np.empty((len(b_to_a), inputs), np.complex128), np.empty((len(a_to_b), inputs), np.complex128)
    place(into_b, 0, 0, a, a_to_b, a_in)
    a_exits, b_exits = gather(a, a_out, a_from_b), gather(b, b_out, b_from_a)
    # The probe of a feeds the shared links, and the probe of b detects the waves on them.
    for link in range(len(a_to_b)):
        into_b[link, a_columns - 1] += noise[(seed + link) % len(noise)]
        b_exits[-1, link] += noise[(3 * seed + 7 * link + 1) % len(noise)]
    # into_a = (1 − r_b·r_a)⁻¹·(r_b·t_a, t_b), and then into_b = t_a + r_a·into_a.
    resolvent = product(b_reflection, PLAIN, a_reflection, PLAIN)
    resolve(resolvent)
    of_a, of_b, returns = slice(0, a_columns), slice(a_columns, inputs), product(resolvent, PLAIN, b_reflection, PLAIN)
    multiply(into_a[:, of_a], 0.0, returns, PLAIN, into_b[:, of_a], PLAIN, 1.0)
    multiply(into_a[:, of_b], 0.0, resolvent, PLAIN, gather(b, b_to_a, b_in), PLAIN, 1.0)
    multiply(into_b[:, of_a], 1.0, a_reflection, PLAIN, into_a[:, of_a], PLAIN, 1.0)
    multiply(into_b[:, of_b], 0.0, a_reflection, PLAIN, into_a[:, of_b], PLAIN, 1.0)

    # Each outer output is what its block scatters directly, plus what it passes on from the shared links.
    joined = np.empty((a_rows + len(b_out), inputs), np.complex128)
    place(joined, 0, 0, a, a_out, a_in)
    multiply(joined[:a_rows, of_a], 1.0, a_exits, PLAIN, into_a[:, of_a], PLAIN, 1.0)
    multiply(joined[:a_rows, of_b], 0.0, a_exits, PLAIN, into_a[:, of_b], PLAIN, 1.0)
    place(joined, a_rows, a_columns, b, b_out, b_in)
    multiply(joined[a_rows:, of_b], 1.0, b_exits, PLAIN, into_b[:, of_b], PLAIN, 1.0)
    multiply(joined[a_rows:, of_a], 0.0, b_exits, PLAIN, into_b[:, of_a], PLAIN, 1.0)
    # The two probes become one.
    for i in range(len(joined)):
        joined[i, -1] += joined[i, a_columns - 1]
    for j in range(inputs):
        joined[-1, j] += joined[a_rows - 1, j]
    return (
        joined,
        _joined_sides(a_out_sides, a_out, b_out_sides, b_out),
        _joined_sides(a_in_sides, a_in, b_in_sides, b_in),
    )


@compiled
def _compress(
    matrix: Array, out_sides: Array, in_sides: Array, side: int, cutoff: float
) -> tuple[Array, Array, Array, Array, Array, Array]:
    """The core and the adapter. In the module's docstring, `onward` is t, `inputs` is P and `outputs` is Q."""
    other_out, own_out = _outer_and_shared(out_sides, side, _NO_SIDE)
    other_in, own_in = _outer_and_shared(in_sides, side, _NO_SIDE)
    onward, closed = gather(matrix, other_out, own_in), gather(matrix, own_out, own_in)
    # Unitarity ties the two counts together: there are as many closed outputs as closed inputs.
    surplus = len(own_in) - len(own_out)
    # The probe's output is left out, since it is no way for the current to leave.
    inputs = row_space(onward[:-1], cutoff, surplus)
    # `reflected` is r·P†. Taking r·P†P away turns `closed` from r into c.
    reflected = product(closed, PLAIN, inputs, ADJOINT)
    multiply(closed, 1.0, reflected, PLAIN, inputs, PLAIN, -1.0)
    # The Cholesky factor of the projector 1 − c·c† has orthonormal rows, so it serves as Q.
    projector = np.eye(len(own_out), dtype=np.complex128)
    add_square(projector, closed, PLAIN, -1.0)
    outputs = np.empty((len(inputs) - surplus, len(own_out)), np.complex128)
    pivoted_cholesky(projector, 0.0, len(outputs), outputs)

    top, left = len(outputs), len(inputs)
    core = np.empty((top + len(other_out), left + len(other_in)), np.complex128)
    multiply(core[:top, :left], 0.0, outputs, PLAIN, reflected, PLAIN, 1.0)
    multiply(core[:top, left:], 0.0, outputs, PLAIN, gather(matrix, own_out, other_in), PLAIN, 1.0)
    multiply(core[top:, :left], 0.0, onward, PLAIN, inputs, ADJOINT, 1.0)
    place(core, top, left, matrix, other_out, other_in)

    # The adapter has the real links on `side`, the open channels on the opposite side, and a probe that is all zeros.
    adapter = np.zeros((len(own_out) + left + 1, len(own_in) + top + 1), np.complex128)
    columns = np.arange(len(own_in))
    place(adapter, 0, 0, closed, np.arange(len(own_out)), columns)
    place(adapter, len(own_out), 0, inputs, np.arange(left), columns)
    for i in range(len(own_out)):
        for j in range(top):
            adapter[i, len(own_in) + j] = outputs[j, i].conjugate()
    return (
        core,
        _prefixed(side, top, out_sides[other_out]),
        _prefixed(side, left, in_sides[other_in]),
        adapter,
        _prefixed(side, len(own_out), _prefixed(side ^ 1, left, out_sides[-1:])),
        _prefixed(side, len(own_in), _prefixed(side ^ 1, top, in_sides[-1:])),
    )


@compiled
def _prefixed(side: int, count: int, sides: Array) -> Array:
    """The labels `sides`, with `count` more ports on `side` in front of them."""
    labels = np.empty(count + len(sides), LABEL)
    for n in range(len(labels)):
        labels[n] = side if n < count else sides[n - count]
    return labels
