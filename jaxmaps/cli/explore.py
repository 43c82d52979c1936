"""Explore a map in your browser: pan its parameter plane, click a boundary, and fit your counts.

examples:
  jaxmaps explore
  jaxmaps explore prey.map
  jaxmaps explore henon --no-browser --port 8765
  jaxmaps explore mine.py:step --x0 0.5,0.3 --param r=2 k=0.1 --vary r=1:4 k=0:0.5
  jaxmaps explore view.json

It prints a link, which works on this machine only, and serves it until Ctrl-C.
"""

import argparse
import gc
import sys
import threading
from pathlib import Path

from jaxmaps.cli import arguments
from jaxmaps.explorer import server
from jaxmaps.explorer.descriptions import description
from jaxmaps.explorer.examples import examples
from jaxmaps.explorer.openings import setting_for, warm_up
from jaxmaps.explorer.scene import Scene, Setting
from jaxmaps.explorer.view import load_view

# A thread that wants Python waits this long for another to let go. An orbit does so many times.
_SWITCH_SECONDS = 0.0005
_USUAL_COLLECTING = 10_000


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "model",
        nargs="?",
        help="a file of equations, file.py:function, a built-in model, or a saved view (default: "
        "the rotifers)",
    )
    add("--vary", **arguments.LIST, metavar="NAME=LOW:HIGH", help="one or two axes to begin with")
    add("--param", **arguments.LIST, metavar="NAME=VALUE", help="a value to begin with")
    add("--x0", help="the start, as 0.5, --x0=-0.5,0.3 or prey=0.5 (default: the model's own)")
    add("--port", type=float, metavar="N", help="the port (default: any that is free)")
    add("--no-browser", action="store_true", help="only print the link")


def run(args: argparse.Namespace) -> None:
    setting = _setting(args)
    explorer = server.started(setting, args.port, browser=not args.no_browser)
    sys.setswitchinterval(_SWITCH_SECONDS)
    threading.Thread(target=_prepare, args=(setting,), daemon=True).start()
    server.wait_for_interrupt(explorer)
    print("\nThe explorer has stopped.")


def _prepare(setting: Setting) -> None:
    warm_up(setting)
    # Other commands put off collecting garbage, but a server runs for hours.
    gc.freeze()
    gc.set_threshold(_USUAL_COLLECTING)


def _setting(args: argparse.Namespace) -> Setting:
    params = arguments.assignments("--param", args.param, arguments.numbers)
    vary = arguments.assignments("--vary", args.vary, _range) or None
    x0 = arguments.state("--x0", args.x0)
    if args.model is None:
        return setting_for(None, x0, params, vary)
    is_plain = x0 is None and not params and vary is None
    if args.model.lower().endswith(".json"):
        if not is_plain:
            raise ValueError("A saved view has its own start, values and ranges.")
        saved = load_view(Path(args.model).expanduser())
        setting = Setting(saved.view, draft=saved.draft)
        description(Scene(setting.view, setting))
        return setting
    for example in examples() if is_plain and not Path(args.model).is_file() else ():
        if example.key == args.model.lower().replace("-", "_"):
            return Setting(example.view)
    file, _, name = args.model.rpartition(":")
    where = (str(Path(file).expanduser().resolve()), name) if file.endswith(".py") else ()
    return setting_for(arguments.load_map(args.model), x0, params, vary, *where)


def _range(text: str) -> tuple[float, ...]:
    if text.count(":") != 1:
        raise ValueError("write a range as LOW:HIGH, such as 1.2:4.")
    return tuple(map(arguments.number, text.split(":")))
