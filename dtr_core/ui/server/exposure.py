"""Whether the dashboard can be reached from beyond this machine."""

import ipaddress
from collections.abc import Iterable, Mapping
from urllib.parse import urlsplit

EXPOSED = (
    "The dashboard holds patient data, so it will not listen beyond this machine without sign-in. "
    "Set up sign-in with --sign-in FILE or, if a proxy in front signs users in, say so with --behind-proxy."
)

_FORWARDING = ("forwarded", "x-forwarded-", "x-real-ip", "via")


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def host_of(address: str) -> str | None:
    try:
        return urlsplit(address if "//" in address else f"//{address}").hostname
    except ValueError:
        return None


def is_local(address: str | None, names: Iterable[str], visitor: str | None, headers: Mapping[str, str]) -> bool:
    """Whether the server's `address` and host `names`, and this request, all belong to this machine.

    A server on loopback is still open to the world if a proxy stands in front of it. That shows in the names that it
    answers to, or in the request's headers.
    """
    given = {name.lower(): value for name, value in headers.items()}
    hosts = [*names, *(given[name] for name in ("host", "origin") if name in given)]
    return (
        is_loopback(address)
        and (visitor is None or is_loopback(visitor))
        and all(is_loopback(host) or is_loopback(host_of(host)) for host in hosts)
        and not any(name.startswith(_FORWARDING) for name in given)
    )
