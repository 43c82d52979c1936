import base64
import json
import queue

import msgspec
import numpy as np
import pytest

from jaxmaps.explorer.examples import examples
from jaxmaps.explorer.scene import Setting
from jaxmaps.explorer.tabs import Tab
from jaxmaps.explorer.view import View


def with_arrays(value):
    if "typed_array" in value:
        return np.frombuffer(base64.b64decode(value["bytes"]), value["typed_array"])
    return value


@pytest.fixture(scope="session")
def example():
    """An example's view, as the page has it."""
    return lambda key: next(msgspec.to_builtins(one.view) for one in examples() if one.key == key)


@pytest.fixture(scope="session")
def ask():
    """The parts of a task's answer as the page gets them. Its error is raised as a ValueError."""

    def answer(task, view, setting=None, **options):
        replies, parts = queue.SimpleQueue(), []
        tab = Tab(setting or Setting(View()), replies.put)
        request = {"type": "request", "id": 1, "task": task, "view": view, "options": options}
        tab.receive(msgspec.json.encode(request))
        try:
            while "done" not in (reply := json.loads(replies.get(), object_hook=with_arrays)):
                if "error" in reply:
                    raise ValueError(reply["error"]["message"])
                parts += [reply["part"]] if "part" in reply else []
        finally:
            tab.close()
        return parts

    return answer
