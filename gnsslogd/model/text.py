"""Text from users and receivers: reading it however it was saved, and keeping it harmless."""

import codecs
import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file shows in its first bytes, by a byte-order mark or by UTF-16's alternate zeros."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:32:2], head[1:32:2]
    if len(odd) >= 4 and (even + odd).isascii():
        if all(even) and not any(odd):
            return "utf-16-le"
        if all(odd) and not any(even):
            return "utf-16-be"
    return None


def printable(text: str) -> str:
    """`text` with line breaks, terminal escapes and other controls spelt out."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def receiver_text(raw: bytes, limit: int = 200) -> str:
    """A receiver's string, up to its terminating zero, as one printable line."""
    words = raw.partition(b"\0")[0].decode("ascii", "backslashreplace").split()
    return printable(" ".join(words))[:limit]


def without_password(text: str) -> str:
    """Hides what stands between a colon and the last @ of a URL, and the value of a key named password."""
    text = re.sub(r":(?!//)[^\n]*@", ":(hidden)@", text) if "@" in text else text
    return re.sub(r"(?i)(password\s*[=:]).*", r"\1 (hidden)", text)


def quoted(text: object) -> str:
    shown = printable(without_password(str(text)[:2048]))
    return f'"{shown[:60]}..."' if len(shown) > 60 else f'"{shown}"'


def choices_hint(word: str, choices: Iterable[str]) -> str:
    """What to say after an unknown word: the likeliest intention, and what is allowed."""
    by_lower = {choice.lower(): choice for choice in choices}
    names = list(by_lower.values())
    allowed = f"Allowed: {', '.join(names[:40])}{', ...' if len(names) > 40 else ''}"
    close = get_close_matches(word[:60].lower(), by_lower, n=1)
    return f'; did you mean "{by_lower[close[0]]}"? {allowed}' if close else f". {allowed}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def counts_text(counts: Mapping[str, int], most_names: int = 8) -> str:
    """Like "GGA altitude (2), RMC course (1)"."""
    names = [f"{name} ({count:,})" for name, count in list(counts.items())[:most_names]]
    return ", ".join(names) + (f" and {len(counts) - most_names} more" if len(counts) > most_names else "")


def percent_text(share: float) -> str:
    """Rounded down, so that only the whole is 100%."""
    return f"{int(share * 1000 + 1e-6) / 10:g}%"
