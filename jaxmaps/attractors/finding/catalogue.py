"""Sorting orbits that are on no cycle by the invariant set whose places they visit."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from jaxmaps.attractors.finding.places import GAPS, Fit, coordinates
from jaxmaps.attractors.finding.result import TooManyError
from jaxmaps.attractors.finding.runner import Runner, chunked
from jaxmaps.attractors.finding.sets import InvariantSet, NoSet, Survey, learned, surveyed

# In place of the number of a set, for an orbit that has failed or come to a cycle, and any other.
GONE, UNKNOWN = -1, -2

# One attractor can show as several sets until their orbits are seen to mix.
_SETS_EACH = 2
# These few orbits go first, so that most sets are known before the rest choose among them.
_FIRST = 256
# An orbit that fits no set is tried again after a pause, which doubles. The search for new sets
# ends when so many orbits have only drifted.
_ROUNDS, _FIRST_PAUSE, _LONGEST_PAUSE, _MOST_DRIFTING = 12, 512, 2**15, 3
_NUMBERS_A_CHUNK = 2**16


@dataclasses.dataclass
class Catalogue:
    """The `sets` met so far. `scale` is the size of each component among all the orbits."""

    runner: Runner
    scale: np.ndarray
    most: int
    sets: list[InvariantSet] = dataclasses.field(default_factory=list)
    drifting: int = 0

    def sort(self, x: np.ndarray) -> np.ndarray:
        """The set of each orbit, which is added if it is new."""
        owner = np.empty(len(x), int)
        for some in np.split(np.random.default_rng(0).permutation(len(x)), [_FIRST]):
            owner[some] = self._sort(x[some])
        return owner

    def recognise(self, x: np.ndarray, numbers: Sequence[int], tries: int) -> np.ndarray:
        """The set of each orbit among `numbers`, by the first of its windows that fits one."""
        owner, waiting = np.full(len(x), UNKNOWN), np.arange(len(x))
        for _ in range(tries if numbers else 0):
            owner[waiting], _, x = self.match(x, numbers)
            is_open = owner[waiting] == UNKNOWN
            if not len(waiting := waiting[is_open]):
                break
            pause = max(self.sets[number].memory for number in numbers)
            x = self.runner.advanced(x[is_open], pause)
        return owner

    def match(
        self, x: np.ndarray, numbers: Sequence[int]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By each orbit's next window: the set that fits best, its phase there, and its end."""
        if not len(x) or not numbers:
            return np.full(len(x), UNKNOWN), np.zeros(len(x), int), x

        def work(some: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            states = self.runner.sampled(some, GAPS)
            misfit, phase = np.swapaxes(self._fits(states, numbers), 0, 1)
            best, each = misfit.argmin(axis=0), np.arange(len(some))
            owner = np.where(misfit[best, each] <= 1, np.array(numbers)[best], UNKNOWN)
            return owner, phase[best, each].astype(int), states[:, -1].copy()

        chunk = max(_FIRST, _NUMBERS_A_CHUNK // (len(GAPS) * self.runner.space.size))
        return chunked(work, x, chunk)

    def shares(self, survey: Survey) -> np.ndarray:
        """For each set, the share of the survey's later windows that fit it."""
        later = survey.states[len(survey.states) // 2 :]
        return np.array([np.mean(f.misfit <= 1) for f in self._fits(later, range(len(self.sets)))])

    def _fits(self, states: np.ndarray, numbers: Sequence[int]) -> list[Fit]:
        with np.errstate(all="ignore"):
            windows = coordinates(self.runner.space, states)
            return [self.sets[number].places.fit(windows) for number in numbers]

    def _sort(self, x: np.ndarray) -> np.ndarray:
        owner, x = np.full(len(x), UNKNOWN), x.copy()
        for attempt in range(_ROUNDS):
            tried, before = np.flatnonzero(owner == UNKNOWN), x.copy()
            owner[tried], _, x[tried] = self.match(before[tried], range(len(self.sets)))
            # A stray window is common, and a long orbit dear, so each has a second chance first.
            if attempt or not self.sets:
                self._discover(before, owner, tried)
            waiting = np.flatnonzero(owner == UNKNOWN)
            if not len(waiting) or (attempt and self.drifting >= _MOST_DRIFTING):
                break
            memory = max((one.memory for one in self.sets), default=0)
            pause = max(memory, min(_FIRST_PAUSE << attempt, _LONGEST_PAUSE))
            x[waiting], stays = self.runner.carried_on(x[waiting], pause)
            owner[waiting[~stays]] = GONE
        return owner

    def _discover(self, x: np.ndarray, owner: np.ndarray, tried: np.ndarray) -> None:
        """Follow orbits that have no `owner` for long, while each one shows a new set."""
        known, followed = len(self.sets), {}
        while self.drifting < _MOST_DRIFTING and len(waiting := np.flatnonzero(owner == UNKNOWN)):
            first, count = np.random.default_rng(len(waiting)).choice(waiting), len(self.sets)
            owner[first] = followed[first] = self._identify(x[first])
            if len(self.sets) == count:
                break
            waiting = waiting[waiting != first]
            owner[waiting] = self.match(x[waiting], [count])[0]
        if len(self.sets) > max(known, 1):
            # The first set that fitted an orbit may not be the one that fits it best.
            again = np.setdiff1d(tried[owner[tried] >= 0], list(followed))
            owner[again] = self.match(x[again], range(len(self.sets)))[0]

    def _identify(self, x: np.ndarray) -> int:
        if isinstance(survey := surveyed(self.runner, x), NoSet):
            return GONE
        if (known := self._known(survey)) >= 0:
            return known
        if isinstance(found := learned(self.runner, survey, self.scale), NoSet):
            self.drifting += found == NoSet.DRIFTS
            return UNKNOWN if found == NoSet.DRIFTS else GONE
        if found.survey is not survey and (known := self._known(found.survey)) >= 0:
            return known
        if len(self.sets) == _SETS_EACH * self.most:
            raise TooManyError(self.most)
        self.sets.append(found)
        return len(self.sets) - 1

    def _known(self, survey: Survey) -> int:
        shares = self.shares(survey)
        return int(shares.argmax()) if shares.max(initial=0) >= 1 / 2 else UNKNOWN
