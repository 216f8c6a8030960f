"""The errors geoplan raises on purpose."""

from collections.abc import Sequence

_MOST_PROBLEMS_SHOWN = 20


class GeoplanError(Exception):
    """Base of geoplan's own errors."""


class InputError(GeoplanError, ValueError):
    """Input that cannot be used. The message names the file, the place, the cause and the remedy."""


def raise_problems(source: object, problems: Sequence[str]) -> None:
    """Raise one InputError that lists every problem found in `source`, if there are any."""
    if len(problems) == 1:
        raise InputError(f"{source}: {problems[0]}")
    if problems:
        lines = [f"  - {problem}" for problem in problems[:_MOST_PROBLEMS_SHOWN]]
        if len(problems) > _MOST_PROBLEMS_SHOWN:
            lines.append(f"  ... and {len(problems) - _MOST_PROBLEMS_SHOWN} more")
        raise InputError("\n".join([f"{source} has {len(problems)} problems:", *lines]))
