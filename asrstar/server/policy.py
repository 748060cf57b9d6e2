"""Who may use the server, and how much."""

import errno
import hmac
import ipaddress
import traceback
from dataclasses import dataclass
from urllib.parse import urlsplit

from asrstar.errors import AsrstarError, log

DEFAULT_MEGABYTES = 200
FILM_ROUTES = ("/asr", "/detect-language")
FILM_RATE = 16_000  # Hz, of the raw PCM that the routes for films take
_MEGABYTES_A_SECOND_OF_FILM = 1  # a film's upload may have its picture too
OUT_OF_FILES = (errno.EMFILE, errno.ENFILE)


@dataclass(frozen=True)
class Limits:
    """How much clients may ask of the server. Each field is a flag of `asrstar serve`."""

    max_megabytes: int | None = None
    max_seconds: int = 4 * 3600
    max_queue: int = 32
    max_sockets: int = 32
    idle_seconds: int = 60

    def megabytes_at(self, path: str = "") -> int:
        """The largest upload to this route. By default, a film is bounded by its length."""
        if self.max_megabytes is not None:
            return self.max_megabytes
        of_film = _MEGABYTES_A_SECOND_OF_FILM * self.max_seconds if path in FILM_ROUTES else 0
        return max(DEFAULT_MEGABYTES, of_film)


class Refusal(Exception):
    """An HTTP status, and a body in the form of OpenAI's errors."""

    def __init__(
        self, status: int, message: str, param: str | None = None, code: str | None = None
    ) -> None:
        super().__init__(message)
        self.status = status
        kind = "server_error" if status >= 500 else "invalid_request_error"
        self.body = {"error": {"message": message, "type": kind, "param": param, "code": code}}


def refusal_for(error: Exception) -> Refusal:
    """What a client is told. A fault that is not the client's is logged."""
    if isinstance(error, Refusal):
        return error
    if isinstance(error, AsrstarError):
        return Refusal(400, error.without_flags or str(error))
    if isinstance(error, OSError) and error.errno in OUT_OF_FILES:
        return Refusal(503, "The server has too many files open. Try again shortly.")
    log.error("A request failed.\n%s", "".join(traceback.format_exception(error)).rstrip())
    return our_fault()


def our_fault() -> Refusal:
    """The refusal for a fault of the server's own, which tells the client no details."""
    return Refusal(500, "The server failed. Its log says why.")


@dataclass(frozen=True)
class Policy:
    """The key, origins and host names that the server accepts, and its limits."""

    api_key: str | None = None
    origins: tuple[str, ...] = ()
    hosts: tuple[str, ...] = ()
    limits: Limits = Limits()

    def check_host(self, host: str) -> None:
        """Refuse an unknown host name, which another site could have pointed at this machine."""
        name = _name_in(host)
        allowed = {"localhost", *map(_name_in, self.hosts)}
        if host and name not in allowed and "*" not in allowed and not _is_address(name):
            raise Refusal(403, "This server does not go by that name. Start it with --allow-host.")

    def check_origin(self, origin: str, host: str) -> None:
        """Refuse a request from a page of another site, unless its origin is allowed."""
        allowed = {one.lower().rstrip("/") for one in self.origins}
        is_own = origin.lower() in (f"http://{host.lower()}", f"https://{host.lower()}")
        if origin and not is_own and not allowed & {origin.lower(), "*"}:
            problem = "Pages of other sites may not use this server."
            raise Refusal(403, f"{problem} Start it with --allow-origin.")

    def check_key(self, offered: list[str]) -> None:
        """Refuse a request that offers no right key, if the server has one."""
        if self.api_key is None:
            return
        key = self.api_key.encode(errors="replace")
        if not any(hmac.compare_digest(one.encode(errors="replace"), key) for one in offered):
            cure = 'Send the header "Authorization: Bearer KEY".'
            raise Refusal(401, f"The API key is missing or wrong. {cure}", code="invalid_api_key")


def _name_in(host: str) -> str:
    try:
        return (urlsplit(f"//{host}").hostname or "").rstrip(".") or "?"
    except ValueError:
        return "?"


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
