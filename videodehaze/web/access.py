"""Who may ask: the tokens, the Host and the origin."""

import base64
import hmac
import ipaddress
import logging
import os
import re
import socket
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from videodehaze.errors import SettingsError
from videodehaze.web.throttle import Throttle

log = logging.getLogger("videodehaze")

Right = Literal["view", "change"]

TOKEN_VARIABLE = "VIDEODEHAZE_TOKEN"
VIEW_TOKEN_VARIABLE = "VIDEODEHAZE_VIEW_TOKEN"
_SHORTEST_SAFE_TOKEN = 16
_LONGEST_TOKEN = 1024
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+?)\.?)(?::\d{1,5})?")
_ORIGIN = re.compile(rf"(https?)://{_HOST.pattern}(?=/|\Z)")
_USUAL_PORTS = {"http": ":80", "https": ":443"}


@dataclass(frozen=True)
class Access:
    token: bytes | None = field(repr=False)
    names: frozenset[str]  # The host names that this server answers to.
    view_token: bytes | None = field(default=None, repr=False)
    origins: frozenset[str] = frozenset()  # The sites that may embed pictures.
    throttle: Throttle = field(default_factory=Throttle)

    @classmethod
    def checked(
        cls,
        host: str,
        token_file: Path | None,
        allowed_hosts: Iterable[str],
        view_token_file: Path | None = None,
        origins: Iterable[str] = (),
    ) -> "Access":
        token, view_token = _read_token(token_file, TOKEN_VARIABLE), _read_token(view_token_file, VIEW_TOKEN_VARIABLE)
        if view_token and token in (None, view_token):
            raise SettingsError(
                f"the view token needs a different main token beside it: set {TOKEN_VARIABLE} or give --token-file"
            )
        if token is None and not is_loopback(host):
            raise SettingsError(
                f"listening on {host or 'every address'} needs a token: set {TOKEN_VARIABLE} or give --token-file"
            )
        names = {"localhost"}
        for allowed in allowed_hosts:
            if not (name := _name_in(allowed)):
                raise SettingsError(f"--allow-host takes a name such as nvr.example, not {allowed!r}")
            names.add(name)
        if token is None and len(names) > 1:  # Only a proxy could bring other names to loopback.
            raise SettingsError(f"--allow-host needs a token: set {TOKEN_VARIABLE} or give --token-file")
        if token:
            machine = socket.gethostname().lower()
            names |= {host.lower(), machine, f"{machine}.local"}
        return cls(token, frozenset(names - {""}), view_token, frozenset(map(_checked_origin, origins)))

    def rights(self) -> dict[bytes, Right]:
        tokens: dict[bytes | None, Right] = {self.token: "change", self.view_token: "view"}
        return {token: right for token, right in tokens.items() if token}

    def accepts_host(self, header: str) -> bool:
        """A foreign name may be a web site that has pointed its own DNS here. A bare address cannot be."""
        name = _name_in(header)
        return name in self.names or is_loopback(name) or bool(self.token and _address(name))

    def accepts_origin(self, headers: Mapping[str, str], *, is_page: bool) -> bool:
        origin = headers.get("Origin")
        if origin is not None and origin.lower().partition("://")[2] != headers.get("Host", "").lower():
            return False
        # An image on another site's page is fetched without an Origin. A link to this page is harmless.
        followed_link = is_page and headers.get("Sec-Fetch-Dest") == "document"
        return headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin") or followed_link

    def embedder_of(self, headers: Mapping[str, str]) -> str | None:
        """Return the allowed site that a request comes from. An image names it only in the Referer."""
        origin = _origin_in(headers.get("Origin", headers.get("Referer", "")))
        return origin if origin in self.origins else None

    def right_of(self, header: str) -> Right | None:
        """Take a token as a bearer's, or as the password of any user."""
        if self.token is None:
            return "change"
        scheme, _, value = header.partition(" ")
        offered = value.strip().encode(errors="surrogateescape")
        if scheme.lower() == "basic":
            try:
                user, _, password = base64.b64decode(offered, validate=True).partition(b":")
            except ValueError:
                return None
            offered = password or user
        elif scheme.lower() != "bearer":
            return None
        return next((right for token, right in self.rights().items() if hmac.compare_digest(offered, token)), None)


def is_loopback(host: str) -> bool:
    return host.lower() == "localhost" or bool((address := _address(host)) and address.is_loopback)


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _name_in(header: str) -> str:
    found = _HOST.fullmatch(header.lower())
    return found[1] or found[2] if found else ""


def _origin_in(url: str) -> str:
    """Return the origin that a URL begins with, as a browser spells it, or else nothing."""
    found = _ORIGIN.match(url.lower())
    return found[0].removesuffix(_USUAL_PORTS[found[1]]) if found else ""


def _checked_origin(text: str) -> str:
    if not _ORIGIN.fullmatch(text.lower().removesuffix("/")):
        raise SettingsError(
            "--allow-origin takes a site's scheme, name and port, such as http://dashboard.example:3000, "
            "with no path, login or wildcard"
        )
    return _origin_in(text)


def _read_token(path: Path | None, variable: str) -> bytes | None:
    text = os.environ.get(variable, "")
    if path:
        try:
            with path.open("rb") as file:
                data = file.read(4 * _LONGEST_TOKEN)
        except OSError as error:
            raise SettingsError(f"the token file {path}: {error.strerror}") from None
        text = data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig", "replace")
    token = text.strip()
    if (token or path) and not (token.isascii() and token.isprintable() and 0 < len(token) <= _LONGEST_TOKEN):
        raise SettingsError(f"{path or variable} must hold one line of 1 to {_LONGEST_TOKEN} ASCII characters")
    if 0 < len(token) < _SHORTEST_SAFE_TOKEN:
        log.warning(
            "THE TOKEN IN %s IS SHORT ENOUGH TO GUESS, and whoever guesses it sees every camera. Use %d characters "
            "or more, such as from: python3 -c 'import secrets; print(secrets.token_urlsafe())'",
            path or variable,
            _SHORTEST_SAFE_TOKEN,
        )
    return token.encode() or None
