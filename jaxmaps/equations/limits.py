"""How large equations may be. Within these, no text exhausts Python's stack or the memory."""

from jaxmaps.equations.errors import Place

MOST_CHARACTERS = 200_000
MOST_COMPONENTS = 2_000
MOST_LAGS = 1_000
MOST_ARGUMENTS = 100
LONGEST_NAME = 64
# Of brackets, signs, powers and conditions, as written.
MOST_NESTING = 32
# These two are counted with each function written out wherever it is called.
MOST_DEPTH = 100
MOST_OPERATIONS = 50_000


def check_length(length: int, place: Place) -> None:
    if length > MOST_CHARACTERS:
        raise place.error(
            f"The equations are longer than {MOST_CHARACTERS:,} characters. Write so large a map "
            "in Python, with arrays."
        )


def check_name(name: str, place: Place) -> None:
    if len(name) > LONGEST_NAME:
        raise place.error(f"This name is longer than {LONGEST_NAME} characters. Shorten it.")


def check_nesting(nesting: int, place: Place, most: int = MOST_NESTING) -> None:
    if nesting > most:
        raise place.error(
            f"This is nested more than {most} deep. Give a part of it a name, on a line of its own."
        )
