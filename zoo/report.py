"""What one check found of one map."""

import dataclasses


@dataclasses.dataclass
class Report:
    """Counts of claims, and the words of those that failed.

    Attributes:
        checked: How many claims NumPy could confirm or refute.
        undecided: How many it could not, as at a corner or within rounding of a bifurcation.
        admitted: The library's named errors, warnings and incomplete statuses.
        faults: What it got wrong in silence.
        explained: The share of its edges that each portrait explained.
        aperiodic: How many chaotic and quasi-periodic attractors were judged.
    """

    checked: int = 0
    undecided: int = 0
    admitted: list[str] = dataclasses.field(default_factory=list)
    faults: list[str] = dataclasses.field(default_factory=list)
    explained: list[float] = dataclasses.field(default_factory=list)
    aperiodic: int = 0

    def claim(self, holds: bool | None, otherwise: str) -> bool:
        """Count a claim, and return whether it stands."""
        if holds is None:
            self.undecided += 1
            return True
        self.checked += 1
        if not holds:
            self.faults.append(otherwise)
        return bool(holds)

    def excused(self) -> "Report":
        """The same, for an answer that the library itself put in doubt."""
        return dataclasses.replace(self, admitted=self.admitted + self.faults, faults=[])

    def add(self, other: "Report") -> None:
        self.checked += other.checked
        self.undecided += other.undecided
        self.admitted += other.admitted
        self.faults += other.faults
        self.explained += other.explained
        self.aperiodic += other.aperiodic
