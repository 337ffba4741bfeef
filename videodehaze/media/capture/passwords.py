"""Keep the passwords in URLs out of everything that people read."""

import re
from collections.abc import Iterable
from urllib.parse import quote

HIDDEN = "***"

_SCHEME = re.compile(r"([a-z][a-z0-9+]+)://", re.I)
# Up to the last @, since a password may hold any character, even a slash. The scheme may be mistyped or missing.
_MISTYPED_SCHEME = r"(?:[^/:]*:(?:/{2,}+|\\{2,}+)|[\w+]*:/++|[\w+]*//)"
_LOGIN = re.compile(rf"(?:{_MISTYPED_SCHEME}(?:[^:/]*:|(?![^@]*[?=]))|[^:/]*:(?![/\\]))(?P<secret>.+)@", re.DOTALL)
# What follows a colon where the host should be, and is no port: the @ after the password is missing or misplaced.
_NO_PORT = re.compile(rf"({_MISTYPED_SCHEME}[^:/?#\[]*:)(?:[^/]*@[^:/?#\[@]*:)?(?!\d*(?:$|[/?#&; ]))[^@]*")
# A URL, or what was meant for one: its scheme may be mistyped, or missing if it has parameters.
_PLACE = re.compile(r"(?:[\w+]{2,}:/+|[\w+]+//|(?=.*\?[^/]*=|(?:.*@)?[\w-]+\.[\w.:-]+/.*=))[^/?#]*", re.DOTALL)
# Cameras take the password under any name, in the query or in the path, so only these values are shown.
_HARMLESS = re.compile(
    r"(?:(?:audio|cam|camera|ch|chan|channel|chn|compression|fps|framerate|height|listen|n|pkt_size|quality|rate|res"
    r"|resolution|size|stream|subtype|ttl|width)=\d{0,4}(?:x\d{1,4}|\.sdp)?"
    r"|(?:action|codec|format|profile|transport|user|username|videocodec)=[a-z0-9]{0,16})(?=$|&|_[a-z]+=)",
    re.I,
)
_NAME = re.compile(r"[\w.-]*=(?=[^=&])")  # Not a token that is padded with equals signs.
_PLAIN_PATH = re.compile(r"(?:[\w/.~+ -]|%20)*")
_SECRET_NAME = r"(?:pass(?:word|wd|phrase)?|pwd|pas|psw|token|secret|key|auth|sig(?:nature)?)"
_PARAMETER = re.compile(rf"({_SECRET_NAME}=)[^&]*", re.I)
# A folder that follows such a name, or that looks like a random key.
_SECRET_FOLDER = re.compile(rf"(/{_SECRET_NAME}/)[^/]+|(/)(?=[a-z-]*\d)[a-z\d-]{{16,}}(?=/|$)", re.I)
_STREAM_KEY = re.compile(r"^(rtmp\w*://[^/]+/.+/)[^/?]+", re.I)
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
    """Return a URL, or what was meant for one, with asterisks for all that is not known to be harmless."""
    if found := _NO_PORT.fullmatch(url := url.strip()):
        return found[1] + HIDDEN
    if found := _LOGIN.match(url):
        start, rest = url[: found.start("secret")] + HIDDEN, url[found.end("secret") :]
        if re.search(r"[?#]|[/&].*=", found["secret"], re.DOTALL):  # The last @ may be inside a parameter's value.
            return start + _harmless_among(rest)
        url = start + rest
    if not (place := _PLACE.match(url)):
        return _PARAMETER.sub(rf"\1{HIDDEN}", url)
    host, rest = place[0], url[place.end() :]
    if odd := re.search(r"[&;= ]", host.rpartition(f"{HIDDEN}@")[2]):  # Parameters with no slash before them.
        host = host[: len(host) - len(odd.string) + odd.start()]
        rest = url[len(host) :]
    path = _PLAIN_PATH.match(rest)[0]  # type: ignore[index]
    if rest.startswith("=", len(path)):  # The path's last word is a parameter's name.
        path = re.sub(r"[\w.-]*$", "", path)
    shown = _STREAM_KEY.sub(rf"\1{HIDDEN}", host + _SECRET_FOLDER.sub(rf"\1\2{HIDDEN}", path))
    return shown + _redact_parameters(rest[len(path) :])


def _redact_parameters(text: str) -> str:
    shown = ""
    while text:
        if text[0] in "?&;_":
            shown, text = shown + text[0], text[1:]
        elif harmless := _HARMLESS.match(text):
            shown, text = shown + harmless[0], text[harmless.end() :]
        else:
            name = _NAME.match(text)
            return shown + (name[0] if name else "") + HIDDEN + _harmless_among(text)
    return shown


def _harmless_among(text: str) -> str:
    """A password may hold a bare &, so after one even the names of unknown parameters are left out."""
    return "".join(f"&{part}" for part in text.split("&")[1:] if _HARMLESS.fullmatch(part))


def with_quoted_password(url: str) -> str:
    """Percent-encode a password that holds a bare /, ? or #, where FFmpeg would take the user for the host."""
    scheme, separator, rest = url.partition("://")
    credentials, at, place = rest.rpartition("@")
    if not at or _HOST_AND_PORT.fullmatch(re.split(r"[/?#]", rest)[0]):
        return url
    return f"{scheme}{separator}{quote(credentials, safe=':%')}@{place}"
