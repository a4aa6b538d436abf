"""The largest input that is accepted. Each limit is well above any real stock."""

from assess.messages.errors import InputError

FILE_BYTES = 32 * 2**20
CELLS = 5_000_000
COLUMNS = 2_000
YEARS = 1_000
LATEST_YEAR = 9_999
AGE = 300
BINS = 1_000
FLEETS = 200
AREAS = 50
NAME_CHARACTERS = 120


def check_limit(count: float, limit: int, what: str, place: str) -> None:
    """Refuse a count before memory is taken for it."""
    if count > limit:
        raise InputError(
            f"{place}: {count:,.0f} {what} is past the limit of {limit:,}.\n"
            "Look for a typing mistake, or pool or leave out part of the data."
        )
