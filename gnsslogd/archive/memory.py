"""Gives freed memory back to the system. glibc would keep, for good, all that a disk's outage once queued."""

from contextlib import suppress


def release_freed() -> None:
    with suppress(ImportError, AttributeError):  # Not every Python has ctypes, nor every C library this function.
        import ctypes

        ctypes.pythonapi.malloc_trim(ctypes.c_size_t(0))
