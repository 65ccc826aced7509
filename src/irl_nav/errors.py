"""The one exception that irl_nav raises on purpose."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class IrlNavError(Exception):
    """Input that irl_nav cannot use. The message names the cause and, if there is one, the cure."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or lists them all when none is near."""
    words = sorted(known)
    nearest = difflib.get_close_matches(word, words, n=1, cutoff=0.5)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Known: {', '.join(words) or 'none'}."


def require_within(what: str, value: float, limit: int) -> None:
    if not value <= limit:
        shown = f"{value:,}" if isinstance(value, int) else f"{value:g}"
        raise IrlNavError(f"{what} is {shown}; the limit is {limit:,}.")


@contextmanager
def naming_the_kernel_cache() -> Iterator[None]:
    """numba refuses to import a kernel if it finds no folder to keep it in."""
    try:
        yield
    except RuntimeError as error:
        if "no locator available" not in str(error):
            raise
        raise IrlNavError(
            "compiled kernels can be kept neither in the package nor in your home folder. Set "
            "NUMBA_CACHE_DIR to a folder that you can write to."
        ) from None
