"""The errors that v2vbeam raises on purpose."""

import difflib
from collections.abc import Iterable


class V2VBeamError(Exception):
    """A failure whose message tells the user what happened and what to do."""


class InputError(V2VBeamError, ValueError):
    """Bad input. The message names the cause and the fix."""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name outside ``known``, with the nearest right one.

    >>> print(unknown_name("scheme", "abm", ["abn", "single"]))
    unknown scheme 'abm': did you mean 'abn'? Choose from abn, single
    """
    choices = list(known)
    nearest = difflib.get_close_matches(name.lower(), choices, n=1, cutoff=0.5)
    hint = f": did you mean {nearest[0]!r}?" if nearest else "."
    return InputError(f"unknown {kind} {name[:80]!r}{hint} Choose from {', '.join(choices)}")
