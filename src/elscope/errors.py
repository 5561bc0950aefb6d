"""Errors that users can mend. They are shown as one message, without a traceback."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydantic import ValidationError

TRY_AGAIN = 75  # EX_TEMPFAIL of sysexits.h
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")


class ElscopeError(Exception):
    """A problem with the user's input or workspace; the message names the file and the cause."""


class PassingError(ElscopeError):
    """One that may be gone at the next try, such as a server that does not answer."""


class ImageError(ElscopeError):
    """One image cannot be inspected: it is unreadable, blank or too large, or its cells cannot be found.

    The message gives the cause, and the caller adds the file's name.
    """


def printable(text: str, *, keep_lines: bool = False) -> str:
    """With control characters spelt out, so that a file's name can neither forge a line nor steer the terminal."""
    return _CONTROL.sub(lambda found: found[0] if keep_lines and found[0] == "\n" else ascii(found[0])[1:-1], text)


def explain(error: "ValidationError") -> str:
    """One line for each wrong key of a settings file."""
    plain = {"extra_forbidden": "unknown key", "missing": "this key is missing"}
    lines = []
    for problem in error.errors():
        key = ".".join(map(str, problem["loc"]))
        cause = plain.get(problem["type"], problem["msg"].removeprefix("Value error, "))
        lines.append(f"  {key}: {cause}" if key else f"  {cause}")
    return "\n".join(lines)


@contextmanager
def without_traceback(*, tells_passing: bool = False) -> Iterator[None]:
    """End a command with a message and a non-zero status for anything that the user can mend.

    With `tells_passing`, the status is TRY_AGAIN where another try could end differently.
    """
    try:
        yield
    except (ElscopeError, OSError) as error:
        message = f"error: {error}"
        if isinstance(error, OSError) and error.filename:
            message = f"error: {error.filename}: {error.strerror}"
        # A message may have several lines. The later ones are indented, so none can pass for a verdict.
        message = re.sub(r"\n(?! )", "\n  ", printable(message, keep_lines=True))
        if tells_passing and isinstance(error, PassingError | OSError):
            print(message, file=sys.stderr)
            sys.exit(TRY_AGAIN)
        sys.exit(message)
    except KeyboardInterrupt:
        sys.exit(130)
