"""The errors that users see without a traceback."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class InputError(ValueError):
    """Bad usage, configuration or input. The message names the place and the remedy."""


class RunError(RuntimeError):
    """The input is fine but something outside failed, such as a broker that is down."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for a word that is not one of `choices`."""
    names = list(choices)
    close = difflib.get_close_matches(word, names, n=1)
    return f"did you mean {close[0]!r}?" if close else f"use one of: {', '.join(names)}"


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs {module}: install rsud's `{extra}` extra (in a checkout: pip install '.[{extra}]')"
        ) from error
