"""Access rules of a server: allowed hosts, the token and request limits."""

import hmac
import ipaddress
import re
import socket
from dataclasses import dataclass, field

from sppaml.errors import SppamlError

_SHORTEST_TOKEN = 16
_HOST = re.compile(r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[\w.-]+))(?::\d{1,5})?")
_MAKE_TOKEN = 'Make one with: python -c "import secrets; print(secrets.token_urlsafe())"'


@dataclass(frozen=True)
class Access:
    """The access rules of a server that listens on `host`.

    `names` are its other host names, such as a proxy's. Requests for data must present the `token`, which is
    required if another machine can reach the server. The limits are `megabytes` (10⁶ bytes) per request,
    concurrent `requests` with a body (queued ones included), and `upload_seconds` of pause in an upload,
    since a stalled one would hold its slot for ever.
    """

    host: str = "127.0.0.1"
    token: str | None = field(default=None, repr=False)
    names: tuple[str, ...] = ()
    megabytes: int = 64
    requests: int = 32
    upload_seconds: float = 30

    def __post_init__(self) -> None:
        outside = [name for name in (self.host, *self.names) if not _is_loopback(name)]
        if outside and not self.token:
            raise SppamlError(
                f"At {outside[0]!r} other machines can reach the server, so it needs a token.",
                f"Set SPPAML_TOKEN or give --token. {_MAKE_TOKEN}",
            )
        if self.token and not re.fullmatch(rf"[!-~]{{{_SHORTEST_TOKEN},}}", self.token):
            raise SppamlError(
                f"The token needs at least {_SHORTEST_TOKEN} ASCII characters, and no space.", _MAKE_TOKEN
            )

    @property
    def is_local(self) -> bool:
        return _is_loopback(self.host)

    def allows_host(self, header: str) -> bool:
        """Whether a Host header names this server. Any other name may be a DNS rebinding attack."""
        match = _HOST.fullmatch(header.lower())
        if not match:
            return False
        name = match["ipv6"] or match["name"]
        if _is_loopback(name) or name in (own.lower() for own in (self.host, *self.names)):
            return True
        return not self.is_local and (_address(name) is not None or name == socket.gethostname().lower())

    def is_authorized(self, authorization: str) -> bool:
        if not self.token:
            return True
        scheme, _, given = authorization.partition(" ")
        return scheme.lower() == "bearer" and hmac.compare_digest(given.strip().encode(), self.token.encode())


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    address = _address(name)
    return address.is_loopback if address else name.lower() == "localhost"
