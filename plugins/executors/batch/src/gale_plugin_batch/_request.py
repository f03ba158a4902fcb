"""What each job asks of the scheduler, and the checks of the user's values."""

from __future__ import annotations

import math
import numbers
import re
import shlex
from typing import Any

import attrs
import gale

_MEMORY = re.compile(r"(\d+(?:\.\d+)?) ?([KMGT])(?:i?B)?", re.IGNORECASE)
_WALLTIME = re.compile(r"(?:(\d{1,4})-)?(\d{1,5}):([0-5]?\d):([0-5]?\d)")
# These mean the same to a shell and to every scheduler, with or without quotes.
_NAME = re.compile(r"[\w@%+=:,./-]+", re.ASCII)


@attrs.frozen
class Request:
    """`cpus` are those of one task, `memory` is the bytes of one node, `walltime` in seconds."""

    partition: str | None
    account: str | None
    nodes: int
    tasks_per_node: int
    cpus: int
    memory: int | None
    walltime: int | None
    setup: list[str]
    directives: list[str]


def count(key: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
        raise _refusal(key, "a whole number of at least 1", value)
    return int(value)


def seconds(key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < math.inf:
        raise _refusal(key, "a number of seconds above 0", value)
    return float(value)


def name(key: str, value: Any) -> str | None:
    if value is not None and not (isinstance(value, str) and _NAME.fullmatch(value)):
        raise _refusal(key, "a name in quotes, made of letters, digits and _-.,:/@%+=", value)
    return value


def memory(value: Any) -> int | None:
    if value is None:
        return None
    match = _MEMORY.fullmatch(str(value))
    size = match and float(match[1]) * 1024 ** ("KMGT".index(match[2].upper()) + 1)
    if not size or size < 1024**2:
        raise _refusal("memory", 'a size with its unit, such as "500M" or "16G"', value)
    return math.ceil(size)


def walltime(value: Any) -> int | None:
    """All three parts are needed, since "12:00" is minutes to Slurm and hours to LSF."""
    if value is None:
        return None
    match = _WALLTIME.fullmatch(str(value))
    parts = [int(part or 0) for part in match.groups()] if match else []
    if not any(parts):
        wanted = 'hours, minutes and seconds, such as "12:00:00", or with days "2-00:00:00"'
        raise _refusal("walltime", wanted, value)
    return ((parts[0] * 24 + parts[1]) * 60 + parts[2]) * 60 + parts[3]


def setup(value: Any) -> list[str]:
    return _texts("setup", value, '["module load ccx"]')


def directives(value: Any, prefix: str) -> list[str]:
    """Each without the `prefix`, which a line that was copied from a job script still has."""
    example = '["--qos=high"]'
    found = [
        text.strip().removeprefix(prefix).strip() for text in _texts("directives", value, example)
    ]
    for text in found:
        if not text.startswith("-") or not text.isprintable():
            raise _refusal("directives", f"options of one line each, such as {example}", text)
    return found


def arguments(directives: list[str]) -> list[str]:
    """The words of directives, without their quotes and comments."""
    try:
        return [word for text in directives for word in shlex.split(text, comments=True)]
    except ValueError:
        raise _refusal("directives", "options whose quotes are closed", directives) from None


def _texts(key: str, value: Any, example: str) -> list[str]:
    texts = [value] if isinstance(value, str) else value
    is_list = isinstance(texts, list | tuple)
    if not is_list or not all(isinstance(text, str) and "\0" not in text for text in texts):
        raise _refusal(key, f"a list of text, such as {example}", value)
    return list(texts)


def _refusal(key: str, wanted: str, value: Any) -> gale.GaleError:
    return gale.GaleError(f"executor.{key} must be {wanted}, not {value!r}.")
