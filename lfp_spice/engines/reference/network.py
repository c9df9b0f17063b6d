"""Kirchhoff's laws for a pack of linear cells, at a cost linear in their number.

Values may be complex, which the implicit integrator needs.
"""

from typing import NamedTuple

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.battery.pack import Pack


class _Ladder:
    """Parallel branches (the last axis) on two rails, seen from the terminals as one source."""

    def __init__(self, emf_V: Array, ohm: Array, busbar_ohm: float, opposite: bool) -> None:
        count = emf_V.shape[-1]
        if count == 1:
            self.emf_V, self.ohm = emf_V[..., 0], ohm[..., 0]
            self._idle_A, self._share = np.zeros(1), np.ones(1)
            return
        if not busbar_ohm:
            self.ohm = 1 / (1 / ohm).sum(axis=-1)
            self._share = self.ohm[..., None] / ohm
            self.emf_V = (emf_V * self._share).sum(axis=-1)
            self._idle_A = (emf_V - self.emf_V[..., None]) / ohm
            return
        # Fold the ladder up from its far end. Branches k and beyond, carrying S between them,
        # hold rung k at e - z*S + w*I, where I is the terminal current. The w is there because
        # with opposite terminals, the negative rail carries I - S the other way.
        emf_V, ohm = emf_V.transpose(2, 0, 1).copy(), ohm.transpose(2, 0, 1).copy()
        e, z, w = emf_V[-1], ohm[-1], 0.0
        folds = []
        for own_V, own_ohm in zip(emf_V[-2::-1], ohm[-2::-1], strict=True):
            loop_S = 1 / (own_ohm + z + 2 * busbar_ohm)
            passed = own_ohm * loop_S  # the part of S that comes from further along
            circulating_A, skew = (e - own_V) * loop_S, (w + busbar_ohm) * loop_S if opposite else 0
            folds.append((circulating_A, passed, skew))
            e, z = own_V + circulating_A * own_ohm, own_ohm - own_ohm * passed
            w = skew * own_ohm if opposite else 0.0
        # Unfold: the current beyond each rung is idle + share*I.
        beyond = np.zeros((count + 1, 2, *e.shape), dtype=e.dtype)
        beyond[0, 1] = 1
        for k, (circulating_A, passed, skew) in enumerate(reversed(folds), 1):
            np.multiply(passed, beyond[k - 1], out=beyond[k])
            beyond[k, 0] += circulating_A
            if opposite:
                beyond[k, 1] += skew
        self.emf_V, self.ohm = e, z
        if opposite:
            idle_A, share = beyond.sum(axis=0)
            self.emf_V, self.ohm = e + busbar_ohm * idle_A, z - w + busbar_ohm * (count - share)
        self._idle_A, self._share = (beyond[:-1] - beyond[1:]).transpose(1, 2, 3, 0)

    def branch_currents(self, current_A: Array) -> Array:
        return np.add(self._idle_A, self._share * current_A[..., None])


class Network:
    """A pack's cells, given as (instants, cells), seen from its terminals as one source."""

    def __init__(self, pack: Pack, emf_V: Array, ohm: Array, bleed_S: Array | None) -> None:
        self._pack, self._bleed_S = pack, bleed_S
        shape = (len(emf_V), pack.series, pack.parallel)
        ohm = ohm + np.full(emf_V.shape, pack.connection_ohm)
        emf_V, ohm = emf_V.reshape(shape), ohm.reshape(shape)
        if not pack.has_taps:  # each string is one branch of a single ladder
            emf_V, ohm = emf_V.sum(axis=1, keepdims=True), ohm.sum(axis=1, keepdims=True)
        self._groups = _Ladder(emf_V, ohm, pack.busbar_ohm, pack.terminals == "opposite")
        self._group_V, self._group_ohm = self._groups.emf_V, self._groups.ohm
        if bleed_S is not None:
            divider = 1 / (1 + bleed_S * self._group_ohm)
            self._group_V, self._group_ohm = self._group_V * divider, self._group_ohm * divider
        self.emf_V: Array = self._group_V.sum(axis=1)
        self.ohm: Array = self._group_ohm.sum(axis=1)

    def draw(self, current_A: Array) -> tuple[Array, Array]:
        """The terminal voltage and the cell currents, for one column of current or one a group."""
        group_V = self._group_V - self._group_ohm * current_A
        if self._bleed_S is not None:
            current_A = current_A + self._bleed_S * group_V
        cell_A = np.empty((len(group_V), self._pack.series, self._pack.parallel), group_V.dtype)
        cell_A[:] = self._groups.branch_currents(current_A)
        return group_V.sum(axis=1), cell_A.reshape(len(group_V), -1)


class Loop:
    """The same for cells that all carry one current, with none of the ladder's overhead.

    Each may stand for several in series, and several in parallel.
    """

    def __init__(self, emf_V: Array, ohm: Array, in_series: int, in_parallel: int) -> None:
        self._count = emf_V.shape[1]
        self._in_parallel = in_parallel
        self.emf_V: Array = in_series * np.add.reduce(emf_V, axis=1)
        self.ohm: Array = in_series / in_parallel * np.add.reduce(ohm, axis=1)

    def draw(self, current_A: Array) -> tuple[Array, Array]:
        cell_A = (current_A / self._in_parallel).repeat(self._count, axis=1)
        return self.emf_V - self.ohm * current_A[:, 0], cell_A


class Damage(NamedTuple):
    """What faults have put across each cell, and in series with that."""

    short_S: Array
    series_ohm: Array


class Damaged:
    """A network whose cells have faults. The currents that it gives are those inside the cells."""

    def __init__(
        self, pack: Pack, emf_V: Array, ohm: Array, bleed_S: Array | None, damage: Damage
    ) -> None:
        divider = 1 / (1 + damage.short_S * ohm)
        self._cell_V, self._cell_ohm, self._short_S = emf_V * divider, ohm * divider, damage.short_S
        self._outside = Network(pack, self._cell_V, self._cell_ohm + damage.series_ohm, bleed_S)
        self.emf_V, self.ohm = self._outside.emf_V, self._outside.ohm

    def draw(self, current_A: Array) -> tuple[Array, Array]:
        voltage_V, branch_A = self._outside.draw(current_A)
        return voltage_V, branch_A + self._short_S * (self._cell_V - self._cell_ohm * branch_A)
