"""Times as people read them."""


def clock(seconds: float, point: str) -> str:
    """A time as subtitles have it, such as 00:01:02,500, with `point` before the thousandths."""
    whole, thousandths = divmod(round(seconds * 1000), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{point}{thousandths:03}"


def short_clock(seconds: float, decimals: int = 0) -> str:
    """A time as players show it, rounded down: 1:02, or 1:01:02 from an hour on."""
    whole, part = divmod(round(seconds * 1000) // 10 ** (3 - decimals), 10**decimals)
    minutes = f"{whole // 3600}:{whole // 60 % 60:02}" if whole >= 3600 else whole // 60
    return f"{minutes}:{whole % 60:02}" + (f".{part:0{decimals}}" if decimals else "")
