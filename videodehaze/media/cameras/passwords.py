"""Keep the passwords in URLs out of everything that people read."""

import re
from collections.abc import Iterable
from urllib.parse import quote

HIDDEN = "***"

_SCHEME = re.compile(r"([a-z][a-z0-9+]+)://", re.I)
# Up to the last @, since a password may hold any character, even a slash. The scheme may be mistyped or missing.
_LOGIN = re.compile(r"(?:(?:[\w+]*:/++|[\w+]*//)(?:[^:/]*:|(?![^@]*[?=]))|[^:/]*:(?![/\\]))(?P<secret>.+)@", re.DOTALL)
# Many cameras take the password as a parameter, in the query or in the path.
_NAMES = "(?:pass(?:word|wd|phrase)?|pwd|pas|psw|token|secret|key|auth|sig(?:nature)?)="
_PARAMETER = re.compile(f"({_NAMES})[^&]*", re.I)
_STREAM_KEY = re.compile(r"^(rtmp\w*://[^/]+/.+/)[^/?]{16,}", re.I)
_HOST_AND_PORT = re.compile(r"(.*@)?(\[[^]]*]|[^:]*)(:\d+)?", re.DOTALL)


def is_url(text: str) -> bool:
    return bool(_SCHEME.match(text.strip()))


def without_secrets(message: str, words: Iterable[str]) -> str:
    """Redact the words of a command line wherever a message quotes them, whole or as an option's value."""
    parts = {part for word in words for part in (word, word.partition("=")[2] if word.startswith("-") else word)}
    for part in sorted(parts, key=len, reverse=True):
        for spelling in (part, repr(part)[1:-1]):
            message = message.replace(spelling, redact(spelling)) if redact(spelling) != spelling.strip() else message
    return message


def redact(url: str) -> str:
    """Return a URL, or what was meant for one, with its secrets replaced by asterisks."""
    if found := _LOGIN.match(url := url.strip()):
        # Where the last @ is inside a parameter's value, the rest of that value must go too.
        rest = url[found.end("secret") :]
        if re.search(r"[/?].*" + _NAMES + "[^&]*$", found["secret"], re.I):
            rest = re.sub(r"^[^&]*", "", rest)
        url = url[: found.start("secret")] + HIDDEN + rest
    return _STREAM_KEY.sub(rf"\1{HIDDEN}", _PARAMETER.sub(rf"\1{HIDDEN}", url))


def with_quoted_password(url: str) -> str:
    """Percent-encode a password that holds a bare /, ? or #, where FFmpeg would take the user for the host."""
    scheme, separator, rest = url.partition("://")
    credentials, at, place = rest.rpartition("@")
    if not at or _HOST_AND_PORT.fullmatch(re.split(r"[/?#]", rest)[0]):
        return url
    return f"{scheme}{separator}{quote(credentials, safe=':%')}@{place}"
