"""The largest inputs that geoplan takes on."""

from geoplan.errors import InputError

LIMITS = {"links": 2_000_000, "zones": 10_000}


def check_size(source: object, things: str, count: int) -> None:
    """Refuse an input that is beyond a limit, before any time is spent on it."""
    if count > LIMITS[things]:
        raise InputError(
            f"{source} has {count:,} {things}, and geoplan takes at most {LIMITS[things]:,}. Use a smaller area."
        )
