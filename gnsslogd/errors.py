"""Failures that the user is told about: each message names the cause and, where there is one, the remedy."""

import os


class GnsslogdError(Exception):
    exit_status = 1


class UsageError(GnsslogdError):
    """A wrong argument or setting."""

    exit_status = 2


class NoDaemonError(GnsslogdError):
    exit_status = 3


class NotALogError(GnsslogdError, ValueError):
    """A file that holds no receiver data."""


def reason(error: BaseException) -> str:
    """The system's words for a failure, without Python's decoration."""
    number = getattr(error, "errno", None)
    if number and number > 0:  # asyncio and pyserial put their own words in `strerror`.
        return os.strerror(number)
    return getattr(error, "strerror", None) or str(error) or type(error).__name__
