"""Reading a store, and checking what is read against its checksums."""

import hashlib
import itertools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from continuation.runtime.files import Format
from continuation.runtime.status import Status
from jaxmaps.extras import require

Place = tuple[int, ...]

FORMAT = Format("sweep", version=2)
METADATA = "zarr.json"
# This file is in a store while it is being laid out, and lists what it will hold.
UNFINISHED = ".being-created"
# The group that holds what a store is checked by. No parameter's or measure's name has a space.
CHECKS = "jaxmaps checks"

# A store names its measures, and these have more variables than the one of that name.
_FURTHER_VARIABLES = {
    "rotation": ["rotation_error"],
    "extinction_probability": ["extinction_probability_low", "extinction_probability_high"],
}
_ALWAYS_THERE = ("measure", "jaxmaps_version", "jax_version")
_UNREADABLE = (ValueError, TypeError, LookupError, AttributeError)
_NO_STORE = (FileNotFoundError, FileExistsError, NotADirectoryError)


class Contents:
    """The arrays that a sweep wrote to a folder, apart from any that have been added since.

    Version 1 has no `checks`. Nor has a copy that xarray made, which may hold any part of a sweep.
    """

    def __init__(self, path: Path, mode: str = "r") -> None:
        if (path / UNFINISHED).exists():
            raise ValueError(f"The store {path} holds nothing yet. Run its sweep, or wait for it.")
        self.path, self.group = path, _group(path, mode)
        attributes = {} if self.group is None else self.group.attrs.asdict()
        checks: Any = None if self.group is None else self.group.get(CHECKS)
        if "grid" not in attributes and checks is not None:
            # When xarray adds a variable, it replaces the attributes.
            attributes |= checks.attrs.get("sweep", {})
        if "format" not in attributes and (path / "status" / METADATA).is_file():
            raise damaged(path, METADATA)
        FORMAT.require(path, attributes)
        self.attributes = attributes
        self.checks: Any = checks if attributes["format_version"] >= 2 else None
        salted = self.checks is None or (
            "salt" in checks.attrs and "checksums" in checks and "probes" in checks
        )
        described = all(isinstance(attributes.get(key), str) for key in _ALWAYS_THERE)
        if not (salted and described):
            raise damaged(path, METADATA)
        self.variables = self._variables()
        self.labels = self._labels()
        self.checksums = None if self.checks is None else self.checks["checksums"]
        self.salt = "" if self.checks is None else self.checks.attrs["salt"]

    @property
    def tile_shape(self) -> tuple[int, ...]:
        return self.variables["status"].chunks

    @property
    def folders(self) -> list[str]:
        checks = [CHECKS, f"{CHECKS}/checksums", f"{CHECKS}/probes"]
        return [*self.labels, *self.variables, *([] if self.checks is None else checks)]

    def lost_folders(self) -> list[str]:
        present = [name for name in self.folders if (self.path / name).is_dir()]
        for one, other in itertools.combinations(present, 2):
            if one.casefold() == other.casefold() and (self.path / one).samefile(self.path / other):
                raise ValueError(
                    f"The store {self.path} is on a disk that ignores case, so its {one} and "
                    f"{other} have become one folder. Use the original, on a disk that does not."
                )
        return [name for name in self.folders if name not in present]

    def finished(self) -> list[Place]:
        """The tiles that have a status, which is written last."""
        tiles = self.variables["status"].cdata_shape
        places = (place for place in chunk_sizes(self.path / "status") if len(place) == len(tiles))
        return sorted(p for p in places if all(i < n for i, n in zip(p, tiles, strict=True)))

    def chunk(self, name: str, place: Place) -> Path:
        further = [0] * (self.variables[name].ndim - len(place))
        return Path(self.path, name, "c", *map(str, [*place, *further]))

    def unchecked(self, name: str, place: Place) -> Any:
        sides = zip(place, self.tile_shape, strict=True)
        return read(self.variables[name], tuple(slice(i * n, (i + 1) * n) for i, n in sides))

    def intact(self, place: Place) -> dict[str, np.ndarray] | None:
        """The results of a tile, unless it is unfinished, or any of it is lost or damaged."""
        # Zarr reads a missing chunk as zeros or NaN. Only a checksum can tell that it held those.
        needed = self.variables if self.checks is None else ["status"]
        if not all(self.chunk(name, place).is_file() for name in needed):
            return None
        found = {name: self.unchecked(name, place) for name in self.variables}
        if any(x is None for x in found.values()) or np.any(found["status"] == Status.PENDING):
            return None
        agrees = self.checks is None or read(self.checksums, place) == self.checksum(place, found)
        return found if agrees else None

    def checksum(self, place: Place, results: Mapping[str, np.ndarray]) -> np.uint64:
        digest = hashlib.sha256(f"{self.salt} {place}".encode())
        for name in sorted(results):
            digest.update(_bytes_of(results[name]))
        return np.uint64(int.from_bytes(digest.digest()[:8], "little"))

    def checked_labels(self) -> dict[str, np.ndarray]:
        """The values of each coordinate."""
        found = {name: read(array, ...) for name, array in self.labels.items()}
        recorded = None if self.checks is None else self.checks.attrs.get("labels")
        for name, values in found.items():
            if values is None or (recorded and recorded[name] != label_digest(values)):
                raise self.lost(name)
        if self.checks is not None and not recorded:
            self._require_same_grid(found)
        return found

    def require_unreplaced(self) -> None:
        """Raise if the folder no longer holds the sweep that it did when it was opened."""
        known = self.attributes if self.checks is None else {"salt": self.salt}
        now = _group(self.path if self.checks is None else self.path / CHECKS, "r")
        if now is None or any(str(now.attrs.get(key)) != str(x) for key, x in known.items()):
            raise ValueError(
                f"The store {self.path} has been moved, deleted or replaced since this dataset was "
                "opened. Open it again with load_sweep. A dataset outlives its store after .load()."
            )

    def lost(self, part: str) -> ValueError:
        is_copy = self.checks is None and self.attributes["format_version"] >= 2
        again = "Run the same sweep again, which computes only what is missing."
        return ValueError(
            f"The store {self.path} is damaged: some of its {part} is lost or has been changed. "
            f"{'Restore it from a copy.' if is_copy else again}"
        )

    def _variables(self) -> dict[str, Any]:
        """`status` comes last."""
        measures = self.attributes["measure"].split()
        further = [name for one in measures for name in _FURTHER_VARIABLES.get(one, [])]
        return self._arrays([*measures, *further, "status"], required=self.checks is not None)

    def _labels(self) -> dict[str, Any]:
        if self.checks is not None and "labels" in self.checks.attrs:
            return self._arrays(list(self.checks.attrs["labels"]), required=True)
        names: list[str] = []
        for array in self.variables.values():
            names += getattr(array.metadata, "dimension_names", None) or []
            names += array.attrs.get("coordinates", "").split()
        return self._arrays(names, required=False)

    def _arrays(self, names: list[str], required: bool) -> dict[str, Any]:
        found = {name: self.group.get(name) for name in names}
        for name in found:
            if required and found[name] is None:
                raise damaged(self.path, f"{name}/{METADATA}")
        return {name: array for name, array in found.items() if array is not None}

    def _require_same_grid(self, labels: dict[str, np.ndarray]) -> None:
        """Release 0.2 kept only one digest of all the axes, with any vectors in full."""
        for name, array in self.labels.items():
            if array.size > 1 and len(chunk_sizes(self.path / name)) < array.nchunks:
                raise self.lost(name)
        status = self.variables["status"]
        dims, columns = status.metadata.dimension_names, status.attrs.get("coordinates", "").split()
        points = labels.get("point") if dims == ("point",) and columns else None
        names = dims if points is None else columns
        axes = {n: labels[n] for n in names if n in labels and labels[n].dtype.kind == "f"}
        if len(axes) == len(names) and grid_digest(axes, points) != self.attributes.get("grid"):
            raise self.lost("grid")


def grid_digest(axes: Mapping[str, np.ndarray], points: np.ndarray | None) -> str:
    digest = hashlib.sha256()
    for name, values in axes.items():
        digest.update(f"{name}{values.shape}".encode() + values.astype("<f8").tobytes())
    if points is not None:
        digest.update(repr(points.tolist()).encode())
    return digest.hexdigest()


def label_digest(values: np.ndarray) -> str:
    is_text = values.dtype.kind not in "iuf"
    content = "\0".join(values.tolist()).encode() if is_text else _bytes_of(values)
    return hashlib.sha256(content).hexdigest()


def read(array: Any, where: Any) -> Any:
    """None if a chunk cannot be decoded. What that raises depends on the codec and the damage."""
    try:
        return np.asarray(array[where])
    except (PermissionError, MemoryError):
        raise
    except Exception:
        return None


def damaged(path: Path, part: str) -> ValueError:
    return ValueError(
        f"The store {path} is damaged: its {part} is missing or cannot be read. It was left as it "
        "is. Restore that file from a copy, or delete the store and run the sweep again."
    )


def chunk_sizes(folder: Path) -> dict[Place, int]:
    """The bytes in each chunk of an array, by its place."""
    found = {}
    for parent, _, files in os.walk(folder / "c"):
        above = Path(parent).relative_to(folder / "c").parts
        for name in files:
            if all(part.isdecimal() for part in (*above, name)):
                found[*map(int, above), int(name)] = os.path.getsize(os.path.join(parent, name))
    return found


def _group(path: Path, mode: str) -> Any:
    try:
        return require("zarr", "store").open_group(path, mode=mode)
    except (*_UNREADABLE, *_NO_STORE):
        return None


def _bytes_of(values: np.ndarray) -> memoryview:
    return np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data
