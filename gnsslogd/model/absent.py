"""In everything that we print, an unknown value is absent, never null."""

from typing import Any


def without_absent(document: dict[str, Any]) -> dict[str, Any]:
    return {
        key: without_absent(value) if isinstance(value, dict) else value
        for key, value in document.items()
        if value is not None
    }
