"""How long-running calls report progress."""

from collections.abc import Callable

Progress = Callable[[int, int | None], None]
"""Called with the units done so far, and their total or None where that is unknown."""


def no_progress(done: int, total: int | None) -> None:
    """Report nothing."""
