"""Who may ask: the token, the Host and the origin."""

import base64
import hmac
import ipaddress
import os
import re
import socket
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from videodehaze.errors import SettingsError

TOKEN_VARIABLE = "VIDEODEHAZE_TOKEN"
_LONGEST_TOKEN = 1024
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+?)\.?)(?::\d{1,5})?")


@dataclass(frozen=True)
class Access:
    token: bytes | None = field(repr=False)
    names: frozenset[str]  # The host names that this server answers to.

    @classmethod
    def checked(cls, host: str, token_file: Path | None, allowed_hosts: Iterable[str]) -> "Access":
        token = _read_token(token_file)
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
        return cls(token, frozenset(names - {""}))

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

    def accepts_login(self, header: str) -> bool:
        """Take the token as a bearer's, or as the password of any user."""
        if self.token is None:
            return True
        scheme, _, value = header.partition(" ")
        offered = value.strip().encode(errors="surrogateescape")
        if scheme.lower() == "basic":
            try:
                user, _, password = base64.b64decode(offered, validate=True).partition(b":")
            except ValueError:
                return False
            offered = password or user
        return scheme.lower() in ("basic", "bearer") and hmac.compare_digest(offered, self.token)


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


def _read_token(path: Path | None) -> bytes | None:
    text = os.environ.get(TOKEN_VARIABLE, "")
    if path:
        try:
            with path.open("rb") as file:
                data = file.read(4 * _LONGEST_TOKEN)
        except OSError as error:
            raise SettingsError(f"the token file {path}: {error.strerror}") from None
        text = data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig", "replace")
    token = text.strip()
    if (token or path) and not (token.isascii() and token.isprintable() and 0 < len(token) <= _LONGEST_TOKEN):
        raise SettingsError(f"{path or TOKEN_VARIABLE} must hold one line of 1 to {_LONGEST_TOKEN} ASCII characters")
    return token.encode() or None
