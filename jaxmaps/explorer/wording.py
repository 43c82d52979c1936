"""The library's cautions about a map, with the page's controls in place of its arguments.

Advice that the page cannot follow is left out. `data.wording` does the same for a fit.
"""

import re

_PHRASES = {
    " Raise max_starts or shrink the box.": "",
    " Raise resolution or shrink the box.": "",
    "; ask for less length or accuracy": "",
    "; extend it, or raise max_steps": "",
    "; raise max_events": "",
    "so raise max_period": "which is too long to be named",
    "aise transient": "aise Steps",
    "raise steps": "raise Steps",
    "times the steps and transient": "times the steps",
    "try another x0": "try another start",
    "crises=True looks for its curve": "only the Python library can look for its curve",
    "If the box cuts LC₋₁ short, widen it": "If the window cuts LC₋₁ short, zoom out",
    "% of the box": "% of the states that were searched",
}
_STATUS = re.compile(r" Their multipliers are NaN, and their status is \w+\.")


def plain(text: str, max_period: int | None = None) -> str:
    """A portrait's cautions need its `max_period`."""
    for phrase, replacement in _PHRASES.items():
        text = text.replace(phrase, replacement)
    return _STATUS.sub("", text).replace("max_period", str(max_period or "the longest"))
