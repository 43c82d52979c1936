"""Saved fits as strict JSON, in which NaN is null and infinity is a string."""

import dataclasses
import json
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from continuation.core.files import Format, replacing

FORMAT = Format("fit", version=2)

_METHODS = {"process": "one_step", "observation": "shooting", "both": "laplace"}


def write(path: str | os.PathLike[str], content: Mapping[str, Any]) -> None:
    whole = FORMAT.stamp | _plain(content)
    lines = (f" {json.dumps(key)}: {json.dumps(v, allow_nan=False)}" for key, v in whole.items())
    with replacing(path) as scratch:
        scratch.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def migrated(saved: dict[str, Any]) -> dict[str, Any]:
    """In the present version. The first had only normal noise, and one method for each kind."""
    if saved["format_version"] > 1:
        return saved
    shape = np.shape(saved["observed"])
    return saved | {
        "counts": None,
        "count_params": {},
        "method": _METHODS[saved["noise"]],
        "loglik_error": None,
        "process_correlation": None,
        "columns": [str(number) for number in range(shape[1])] if shape[1:] else [],
        "covariates": [],
        "residual_tests": [],
    }


def numbers(saved: Any) -> Any:
    """A saved number as a float, or nested lists of them as an array."""
    array = np.array(saved, dtype=float)
    return array if array.ndim else float(array)


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
