"""Where the noise of a fit enters: the process, the observations, or both."""

import dataclasses

from continuation.runtime.text import suggest


@dataclasses.dataclass(frozen=True)
class Noise:
    """
    Attributes:
        has_hidden_state: Whether a count may differ from the state, which then bridges gaps.
        is_deterministic: Whether the state follows the map exactly.
        centre: What a count is drawn round, in words.
        prediction: What the fitted values are, in words.
    """

    name: str
    has_hidden_state: bool
    is_deterministic: bool
    centre: str
    prediction: str

    @staticmethod
    def named(name: str) -> "Noise":
        for noise in (PROCESS, OBSERVATION, BOTH):
            if noise.name == name:
                return noise
        raise ValueError(f"There is no noise {name!r}.{suggest(name, NOISES)}")

    @property
    def is_filtered(self) -> bool:
        """Whether the states are both hidden and random, and so have to be integrated out."""
        return self.has_hidden_state and not self.is_deterministic


PROCESS = Noise("process", False, False, "the map of the last", "one step ahead")
OBSERVATION = Noise("observation", True, True, "a trajectory", "fitted trajectory")
BOTH = Noise("both", True, False, "a state with process noise", "likeliest state")
NOISES = (PROCESS.name, OBSERVATION.name, BOTH.name)
