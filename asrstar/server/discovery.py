"""Zeroconf, by which Home Assistant finds a Wyoming server."""

import ipaddress
import uuid

from asrstar.errors import log


async def announce(address: str, port: int) -> object:
    """Announce a server that other machines can reach. Keep what this returns while serving."""
    own = ipaddress.ip_address(address)
    if own.is_loopback:
        return None
    try:
        from wyoming.zeroconf import HomeAssistantZeroconf

        # The name must stay the same, and differ from that of another service on this machine.
        name = f"asrstar-{uuid.getnode():012x}-{port}"
        service = HomeAssistantZeroconf(port, name, None if own.is_unspecified else address)
        await service.register_server()
    except Exception as error:  # the library and the network each have their own
        cure = "In Home Assistant, type this machine's address and the port."
        log.warning("Wyoming cannot be announced by zeroconf: %r. %s", error, cure)
        return None
    return service
