"""All the equations together as one linear system, which forecasts, and estimates whatever a row lacks.

Each row has a vector v of series: every signal y, its noise n and its shock e, then the output w of every link. The
memory s holds a constant 1 and the past values of v that the equations read. Every parameter is one entry of W in

    v = W·[v; s; ε]

and solving for v closes the loop. While every value arrives, s is known. After a missing one it has a covariance, and
a Kalman filter on s corrects it from the values that do arrive, until the doubt has died away.
"""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from edgeagent.algorithms.base import Array
from edgeagent.algorithms.ekaep.terms import OWN, Term, sources

_MOST_DOUBT = 1e4  # variance at which a memory cell says nothing, as the signals have unit variance


class Memory(Struct, frozen=True):
    mean: Array
    doubt: Array | None  # the covariance; None when it is negligible


class Layout:
    """Where each series, memory cell and parameter of a structure sits."""

    def __init__(self, terms: Sequence[Sequence[Term]]) -> None:
        m = self.signals = len(terms)
        self.width = max(map(len, terms))
        links = [(signal, source) for signal in range(m) for source in sources(terms[signal])]
        size = self.series = 3 * m + len(links)
        self.noise, self.shocks = slice(m, 2 * m), slice(2 * m, 3 * m)

        writes, reads, signs, places = [], [], [], []
        for signal in range(m):
            for place, (kind, source, lag) in enumerate(terms[signal]):
                written = m + signal if source == OWN else 3 * m + links.index((signal, source))
                read = {"a": written, "b": source, "c": written, "d": 2 * m + signal, "k": -1}[kind]
                writes.append(written)
                reads.append((read, lag))
                signs.append(-1.0 if kind in "ac" else 1.0)
                places.append((signal, place))
        depth = [max((lag for read, lag in reads if read == series), default=0) for series in range(size)]
        cells = [(-1, 0)] + [(series, lag) for series in range(size) for lag in range(1, depth[series] + 1)]
        column = {(series, 0): series for series in range(size)} | {cell: size + k for k, cell in enumerate(cells)}

        self.cells = len(cells)
        self.writes = np.array(writes)  # by parameter, as are the next three
        self.reads = np.array([column[read] for read in reads])
        self.signs = np.array(signs)
        self.places = tuple(np.array(places).T)
        self.shift = np.array([column[series, max(lag - 1, 0)] for series, lag in cells])  # next s, out of [v; s]
        owners = [*range(m)] * 3 + [signal for signal, _ in links]
        self.owner = np.array([0] + [owners[series] for series, _ in cells[1:]])  # each cell's equation
        self.is_shock = np.array([2 * m <= series < 3 * m for series, _ in cells])
        self.sums = np.zeros((m, size))  # picks each signal's links out of v
        self.sums[owners[3 * m :], range(3 * m, size)] = 1

        self.fixed = np.zeros((size, size + self.cells + m))  # W without the parameters
        self.fixed[:m, :size] = self.sums
        self.fixed[:m, self.noise] = self.fixed[self.noise, self.shocks] = self.fixed[self.shocks, -m:] = np.eye(m)
        self.identity = np.eye(size)

    def unknown(self, variance: Array) -> Memory:
        """The memory before any row."""
        mean = np.zeros(self.cells)
        mean[0] = 1
        return Memory(mean, np.diag(np.where(self.is_shock, variance[self.owner], 4.0) * (1 - mean)))


class Loop:
    """The system for one set of parameters x [signal, term], levels and shock variances."""

    def __init__(self, layout: Layout, x: Array, level: Array, variance: Array) -> None:
        self.layout = layout
        self.variance = variance
        m, size = layout.signals, layout.series
        w = layout.fixed.copy()
        w[layout.writes, layout.reads] = layout.signs * x[layout.places]
        w[:m, size] = level
        self.open = w[:, size:-m]  # v from s, before this row's values feed each other
        closed = np.linalg.solve(layout.identity - w[:, :size], w[:, size:])
        self.from_memory, self.from_shocks = closed[:, :-m], closed[:, -m:]

    def predict(self, memory: Memory) -> tuple[Array, Array]:
        """The mean and covariance of the next row."""
        m = self.layout.signals
        past, shocks = self.from_memory[:m], self.from_shocks[:m]
        covariance = shocks * self.variance @ shocks.T
        if memory.doubt is not None:
            covariance += past @ memory.doubt @ past.T
        return past @ memory.mean, covariance

    def observe(self, memory: Memory, row: Array, complete: bool) -> tuple[Array, Array | None]:
        """The mean and covariance of [v; s], given a row that has NaNs unless it is `complete`."""
        m = self.layout.signals
        v = self.from_memory @ memory.mean
        if complete and memory.doubt is None:
            v += self.from_shocks @ np.linalg.solve(self.from_shocks[:m], row - v[:m])
            return np.concatenate([v, memory.mean]), None
        size = len(v)
        mean = np.concatenate([v, memory.mean])
        joint = np.zeros((len(mean), len(mean)))
        joint[:size, :size] = self.from_shocks * self.variance @ self.from_shocks.T
        if memory.doubt is not None:
            cross = self.from_memory @ memory.doubt
            joint[:size, :size] += cross @ self.from_memory.T
            joint[:size, size:], joint[size:, :size], joint[size:, size:] = cross, cross.T, memory.doubt
        seen = np.flatnonzero(row == row)
        gain = joint[:, seen] @ inverse(joint[seen][:, seen])
        return mean + gain @ (row[seen] - mean[seen]), joint - gain @ joint[seen]

    def remember(self, mean: Array, covariance: Array | None) -> Memory:
        """The memory for the next row, out of what `observe` gave."""
        shift = self.layout.shift
        if covariance is None:
            return Memory(mean[shift], None)
        doubt = covariance.take(shift, 0).take(shift, 1)
        own = doubt.diagonal()
        if (own < 1e-3 * self.variance[self.layout.owner]).all():
            return Memory(mean[shift], None)
        shrink = np.sqrt(_MOST_DOUBT / np.maximum(own, _MOST_DOUBT))
        return Memory(mean[shift], (doubt + doubt.T) * np.outer(shrink, shrink / 2))

    def forecast(self, memory: Memory, steps: int) -> tuple[Array, Array]:
        """Means and variances [signal, step], the latter from the impulse response of the whole loop."""
        layout = self.layout
        m = layout.signals
        onward = np.vstack([self.from_memory, np.eye(layout.cells)])[layout.shift]
        kick = np.vstack([self.from_shocks, np.zeros((layout.cells, m))])[layout.shift]
        reach = np.empty((steps, m, layout.cells))  # each step's row, from the present memory
        reach[0] = self.from_memory[:m]
        for step in range(1, steps):
            np.dot(reach[step - 1], onward, out=reach[step])
            if step % 8 == 0:  # an unstable loop must not overflow
                reach[step].clip(-1e9, 1e9, out=reach[step])
        impulse = np.concatenate([self.from_shocks[None, :m], reach[:-1] @ kick])
        variance = np.cumsum(impulse**2 @ self.variance, axis=0)
        if memory.doubt is not None:
            variance += np.maximum((reach @ memory.doubt * reach).sum(2), 0)
        return (reach @ memory.mean).T, variance.T


def inverse(covariance: Array) -> Array:
    """The inverse of a covariance, even one that rounding has made singular."""
    return np.asarray(np.linalg.inv(covariance + np.diag(1e-12 * covariance.diagonal())), float)


def given_the_others(mean: Array, covariance: Array, row: Array) -> tuple[Array, Array]:
    """The mean and variance of each signal, given all the other values that the row has."""
    seen = np.flatnonzero(row == row)
    if len(seen) == len(row):
        precision = inverse(covariance)
        variance = 1 / precision.diagonal()
        return row - precision @ (row - mean) * variance, variance
    gain = covariance[:, seen] @ inverse(covariance[seen][:, seen])
    expected = mean + gain @ (row - mean)[seen]
    variance = covariance.diagonal() - (gain * covariance[:, seen]).sum(1)
    expected[seen], variance[seen] = given_the_others(mean[seen], covariance[seen][:, seen], row[seen])
    return expected, variance


def given_the_earlier(mean: Array, covariance: Array, row: Array) -> tuple[Array, Array]:
    """The mean and variance of each signal, given the values before it in the row: the paper's own forecast."""
    mean, covariance = mean.copy(), covariance.copy()
    for i in np.flatnonzero(row == row)[: len(row) - 1].tolist():
        gain = covariance[i + 1 :, i] / max(covariance[i, i], 1e-30)
        mean[i + 1 :] += gain * (row[i] - mean[i])
        covariance[i + 1 :, i + 1 :] -= np.outer(gain, covariance[i, i + 1 :])
    return mean, covariance.diagonal()
