"""The last few results of slow work, which all tabs share."""

import collections
import hashlib
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

import msgspec

from jaxmaps.explorer.scene import Scene, Setting

Result = TypeVar("Result")


class Recent(Generic[Result]):
    """A result is found by the scene's map and start, and by all else that it rests on."""

    def __init__(self, most: int) -> None:
        self._most, self._lock = most, threading.Lock()
        # Each is kept with its setting, so that no other can take the identity that is in its key.
        self._kept = collections.OrderedDict[bytes, tuple[Result, Setting]]()

    def get(self, scene: Scene, basis: object) -> Result | None:
        key = _key(scene, basis)
        with self._lock:
            if key not in self._kept:
                return None
            self._kept.move_to_end(key)
            return self._kept[key][0]

    def get_or_make(self, scene: Scene, basis: object, make: Callable[[], Result]) -> Result:
        if (found := self.get(scene, basis)) is not None:
            return found
        found, key = make(), _key(scene, basis)
        with self._lock:
            self._kept[key] = found, scene.setting
            while len(self._kept) > self._most:
                self._kept.popitem(last=False)
        return found


def _key(scene: Scene, basis: object) -> bytes:
    view = scene.view
    source = id(scene.setting) if view.equations is None else view.equations
    return hashlib.sha256(msgspec.msgpack.encode((source, view.start, basis))).digest()
