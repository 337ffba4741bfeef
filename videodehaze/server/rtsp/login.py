"""The token as the password of any user, by Basic or by Digest in the form that cameras use (RFC 2069)."""

import hashlib
import hmac
import re
import secrets
import time
from collections.abc import Callable

from videodehaze.server.rtsp.messages import RefusalError, Request
from videodehaze.web.access import Access, Right
from videodehaze.web.throttle import TooManyTriesError

_REALM = "videodehaze"
_NONCE_SECONDS = 30
_PARAMETER = re.compile(r'\b([a-z]{1,16})=(?:"([^"]*)"|([^\s,"]*))', re.IGNORECASE)


class Login:
    """A nonce is good for one address and under a minute, since some clients answer it on a new connection."""

    def __init__(self, access: Access, clock: Callable[[], float] = time.monotonic) -> None:
        self._access, self._clock = access, clock
        self._secret = secrets.token_bytes(32)

    async def check(self, request: Request, address: str) -> None:
        """Raise a refusal unless the request may pass."""
        if self._access.token is None:
            return
        header = request.headers.get("authorization", "")
        nonces = [self._nonce(address, age) for age in (0, 1)]
        fields = {name.lower(): quoted or bare for name, quoted, bare in _PARAMETER.findall(header)}
        is_digest = header.lower().startswith("digest ")

        def verify() -> Right | None:
            return self._digest_right(request.method, fields) if is_digest else self._access.right_of(header)

        is_stale = is_digest and fields.get("nonce") not in nonces
        try:
            if header and not is_stale and await self._access.throttle.judged(address, verify):
                return
        except TooManyTriesError:
            raise RefusalError(503, {"Retry-After": "10"}) from None
        digest = f'Digest realm="{_REALM}", nonce="{nonces[0]}"' + ', stale="true"' * is_stale
        raise RefusalError(401, {"WWW-Authenticate": [digest, f'Basic realm="{_REALM}"']})

    def _nonce(self, address: str, age: int) -> str:
        period = int(self._clock() // _NONCE_SECONDS) - age
        return hmac.new(self._secret, f"{address} {period}".encode(), "sha256").hexdigest()[:32]

    def _digest_right(self, method: str, fields: dict[str, str]) -> Right | None:
        user, uri, nonce, response = (fields.get(name, "") for name in ("username", "uri", "nonce", "response"))
        for token, right in self._access.rights().items():
            expected = _md5(_md5(user, _REALM, token.decode()), nonce, _md5(method, uri))
            if hmac.compare_digest(expected.encode(), response.lower().encode(errors="replace")):
                return right
        return None


def _md5(*parts: str) -> str:
    return hashlib.md5(":".join(parts).encode(errors="surrogateescape")).hexdigest()
