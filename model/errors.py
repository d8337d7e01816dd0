"""Errors that a user can put right. The command prints their message and exits with status 2."""


class DabfecError(Exception):
    """A failure whose message names the cause and the remedy."""


class InputError(DabfecError, ValueError):
    """A file, array or option cannot be used."""


class ToolError(DabfecError, RuntimeError):
    """An outside tool or device is missing or has failed."""
