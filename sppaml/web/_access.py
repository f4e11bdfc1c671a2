"""Who may talk to a server, and how much they may send."""

import hmac
import ipaddress
import re
import socket
from dataclasses import dataclass, field

from sppaml.errors import SppamlError

_SHORTEST_TOKEN = 16
_HOST = re.compile(r"(?:\[(?P<six>[0-9a-f:.]+)\]|(?P<name>[\w.-]+))(?::\d{1,5})?")
_MAKE_TOKEN = 'Make one with: python -c "import secrets; print(secrets.token_urlsafe())"'


@dataclass(frozen=True)
class Access:
    """The rules of one server.

    Attributes:
        host: The address to listen on.
        token: What requests for data must present; needed as soon as another machine can reach the server.
        names: Further names under which clients reach it, such as that of a proxy.
        megabytes: The largest request, in millions of bytes.
        requests: How many requests with a body may be under way, the waiting ones included.
        upload_seconds: The longest pause in an upload; a stalled one would keep its place for ever.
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

    def knows_host(self, header: str) -> bool:
        """Any other name may be a web page's own, pointed at this machine to read from it."""
        found = _HOST.fullmatch(header.lower())
        if not found:
            return False
        name = found["six"] or found["name"]
        if _is_loopback(name) or name in (own.lower() for own in (self.host, *self.names)):
            return True
        return not self.is_local and (_address(name) is not None or name == socket.gethostname().lower())

    def admits(self, authorization: str) -> bool:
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
