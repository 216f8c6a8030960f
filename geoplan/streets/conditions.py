"""Time conditions such as `Mo-Fr 07:00-09:00`, in the part of OpenStreetMap's syntax that bans use."""

import functools
import re
from typing import NamedTuple

DEFAULT_TIME = "Tu 08:00"

_DAYS = ["mo", "tu", "we", "th", "fr", "sa", "su"]
_DAY = r"(?:mo|tu|we|th|fr|sa|su)[a-z]*"
_CLOCK = r"(\d{1,2})[:.](\d\d)"
_TOKEN = re.compile(
    rf"(?P<first>{_DAY})(?:\s*-\s*(?P<last>{_DAY}))?|(?P<span>{_CLOCK}\s*-\s*{_CLOCK})"
    r"|(?P<off>off\b)|(?P<holiday>ph\b|sh\b)|(?P<always>24/7)|[\s,()]+"
)


class Moment(NamedTuple):
    """A time in an ordinary week."""

    day: int  # Monday is 0
    minute: int


class _Rule(NamedTuple):
    days: set[int]
    spans: list[tuple[int, int]]
    is_off: bool


def parse_moment(text: str) -> Moment:
    """Read `Tu 08:00`, or `08:00` for a Tuesday."""
    match = re.fullmatch(rf"\s*(?:({_DAY})\s+)?{_CLOCK}\s*", text.lower())
    if not match or int(match[2]) > 23 or int(match[3]) > 59:
        raise ValueError(f"'{text}' is not a time. Write it like '{DEFAULT_TIME}'")
    return Moment(_DAYS.index((match[1] or "tu")[:2]), int(match[2]) * 60 + int(match[3]))


@functools.cache
def is_readable(condition: str) -> bool:
    """Whether the condition is one of days and hours only."""
    try:
        holds(condition, Moment(0, 0))
    except ValueError:
        return False
    return True


@functools.cache
def holds(condition: str, moment: Moment) -> bool:
    """Whether the condition holds then. An empty one always does; `not` turns one round and `and` joins two."""
    text = condition.strip().lower()
    if " and " in text:
        return all([holds(part, moment) for part in text.split(" and ")])  # noqa: C419 (reads every part)
    if text.startswith("not "):
        return not holds(text[4:], moment)
    if not text:
        return True
    result = False
    for rule in (rule for part in text.split(";") for rule in _parse_rules(part)):
        if _covers(rule, moment):
            result = not rule.is_off
    return result


def _parse_rules(text: str) -> list[_Rule]:
    rules: list[_Rule] = []
    days: set[int] | None = None
    spans: list[tuple[int, int]] = []
    is_off, position = False, 0

    def close() -> None:
        if days is not None or spans:
            rules.append(_Rule(set(range(7)) if days is None else days, spans or [(0, 1440)], is_off))

    while position < len(text):
        token = _TOKEN.match(text, position)
        if not token:
            raise ValueError(f"cannot read '{text[position:]}' as days and hours")
        position = token.end()
        if token["first"] or token["holiday"]:
            if spans:
                close()
                days, spans, is_off = None, [], False
            days = set() if days is None else days  # holidays are not part of an ordinary week
        if token["first"]:
            first, last = (_DAYS.index(day[:2]) for day in (token["first"], token["last"] or token["first"]))
            days = (days or set()) | {(first + step) % 7 for step in range((last - first) % 7 + 1)}
        elif token["span"]:
            start, end = (int(hour) * 60 + int(minute) for hour, minute in re.findall(_CLOCK, token["span"]))
            spans.append((start, end))
        elif token["always"]:
            spans.append((0, 1440))
        is_off |= bool(token["off"])
    close()
    return rules


def _covers(rule: _Rule, moment: Moment) -> bool:
    for start, end in rule.spans:
        stop = end if end > start else end + 1440
        if moment.day in rule.days and start <= moment.minute < stop:
            return True
        if (moment.day - 1) % 7 in rule.days and moment.minute + 1440 < stop:
            return True
    return False
