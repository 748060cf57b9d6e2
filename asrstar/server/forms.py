"""The fields of a request: its multipart form, or its query."""

import contextlib
from collections.abc import AsyncIterator
from typing import Any

from starlette.datastructures import ImmutableMultiDict
from starlette.requests import Request

from asrstar.server.policy import Refusal

_MOST_FIELDS = 1100
_LONGEST_TEXT = 1 << 16  # characters of one field


class Fields:
    """Reads the text fields of a form or a query. An empty field counts as missing."""

    def __init__(self, values: ImmutableMultiDict[str, Any]) -> None:
        self.values = values

    def texts(self, name: str, longest: int = _LONGEST_TEXT) -> list[str]:
        """All values of a field, named with or without the brackets of a list."""
        values = self.values.getlist(f"{name}[]") + self.values.getlist(name)
        texts = [value for value in values if isinstance(value, str) and value]
        if any(len(text) > longest for text in texts):
            raise Refusal(400, f"{name} is over {longest:,} characters. Shorten it.", name)
        return texts

    def text(self, name: str) -> str | None:
        """The first value of a field, if it has any."""
        return next(iter(self.texts(name)), None)

    def flag(self, name: str, default: bool = False) -> bool:
        """Whether a field says true, 1, yes or on; or `default` if it is missing."""
        text = self.text(name)
        return default if text is None else text.lower() in ("true", "1", "yes", "on")


@contextlib.asynccontextmanager
async def form_of(request: Request, longest_field: int = _LONGEST_TEXT) -> AsyncIterator[Fields]:
    """The fields of a request's form. Its one file is spooled to disk, and closed at the end."""
    try:
        form = await request.form(max_files=1, max_fields=_MOST_FIELDS, max_part_size=longest_field)
    except ValueError:  # the parser's own errors
        raise Refusal(400, "The form is cut off or malformed. Send it again.") from None
    try:
        yield Fields(form)
    finally:
        await form.close()
