"""A map at fixed parameters, on flat NumPy states."""

import functools

import numpy as np

from zoo.entry import Entry

# A state is on the edge of the region, or is another state, if within this share of the box.
ROUNDING = 1e-10


class Plain:
    """Calling it takes one step, or a whole period of steps if the map is forced."""

    def __init__(self, entry: Entry, params: dict[str, float] | None = None) -> None:
        self.entry = entry
        self.params = {name: np.float64(v) for name, v in (entry.params | (params or {})).items()}
        self.box = tuple(entry.each(corner) for corner in entry.box)
        self.unit = self.box[1] - self.box[0]
        self.low, self.high = (entry.each(corner) for corner in entry.region)
        self.turn = entry.each(entry.modulo)
        self._is_scalar = np.ndim(entry.start) == 0

    def step(self, x: np.ndarray, t: int = 0) -> np.ndarray:
        time = {"t": t} if self.entry.forcing else {}
        image = self.entry.function(np, x[0] if self._is_scalar else x, **self.params, **time)
        return np.array(image, float, ndmin=1)

    def __call__(self, x: np.ndarray, times: int = 1) -> np.ndarray:
        for t in range(times * (self.entry.forcing or 1)):
            x = self.step(x, t)
        return x

    def on_rows(self, rows: np.ndarray, times: int = 1) -> np.ndarray:
        """Call it on each row, and on all at once if the map allows."""
        if len(rows) > 2 and self._broadcasts:
            return self._on_columns(rows.T, times).T
        return np.array([self(x, times) for x in rows]).reshape(rows.shape)

    def _on_columns(self, x: np.ndarray, times: int) -> np.ndarray:
        for t in range(times * (self.entry.forcing or 1)):
            x = self.step(x, t).reshape(x.shape)
        return x

    @functools.cached_property
    def _broadcasts(self) -> bool:
        """One with a matrix, a sum or a condition may fail on many states, or mix them up."""
        rows = self.box[0] + self.unit * np.random.default_rng(0).random((11, len(self.unit)))
        try:
            together = self._on_columns(rows.T, 1).T
        except ValueError:
            return False
        return np.allclose(together, [self(x) for x in rows], 1e-12, 0, equal_nan=True)

    def difference(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """a − b, the short way round for angles."""
        gap = a - b
        if self.entry.modulo is None:
            return gap
        return np.where(np.isnan(self.turn), gap, gap - self.turn * np.round(gap / self.turn))

    def distance(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Between states, or row by row: in sides of the box, or relative if far outside it."""
        return np.max(abs(self.difference(a, b)) / np.maximum(self.unit, abs(b)), axis=-1)

    def apart(self, cycle: np.ndarray, other: np.ndarray) -> float:
        """The distance between two cycles of one period, in the phase that suits them best."""
        shifts = range(len(cycle))
        return min(self.distance(np.roll(cycle, k, axis=0), other).max() for k in shifts)

    def misfit(self, cycle: np.ndarray) -> float:
        """How far the points are from being each other's images. Infinite if any is undefined."""
        images = np.array([self(x) for x in cycle])
        return np.nan_to_num(self.distance(images, np.roll(cycle, -1, axis=0)).max(), nan=np.inf)

    def inward(self, x: np.ndarray, within: float) -> np.ndarray:
        """For each component, the way into the region if it is on or just inside an edge, or 0."""
        below, above = (x - self.low) / self.unit, (self.high - x) / self.unit
        near = [(gap > -ROUNDING) & (gap < within) for gap in (below, above)]
        return 1.0 * near[0] - near[1]
