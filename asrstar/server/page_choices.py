"""What the page lets its user choose, and what that asks of a model."""

from collections.abc import Callable
from typing import Any

from asrstar.server.models import Models, fitted, hotwords_of
from asrstar.session.engine import Engine
from asrstar.settings.options import RequestOptions
from asrstar.text.chinese import LOCALES
from asrstar.text.languages import NAMES


def offered(models: Models) -> list[dict[str, Any]]:
    """Each model's name and what the page may ask of it. The first is the default."""
    return [
        {
            "name": name,
            "languages": _languages_of(engine),
            "takesNames": "grammar" not in engine.abilities,
        }
        for name, engine in models.engines.items()
    ]


def _languages_of(engine: Engine) -> list[list[str]]:
    """Each one's code and name, in the order of the names."""
    names = {code: NAMES[code].title() for code in engine.languages}
    if "zh" in names:
        names |= LOCALES
    return [[code, names[code]] for code in sorted(names, key=names.__getitem__)]


def chosen(models: Models, field: Callable[[str], str | None]) -> tuple[Engine, RequestOptions]:
    """The engine and the options that the page's form asks for. `field` reads that form."""
    engine = models[models.name_for(field("model"), models.for_uploads)]
    options = RequestOptions(
        confidence=True,
        hotwords=hotwords_of((field("names") or "").split(",")),
        language=field("language"),
        translate=bool(field("translate")),
    )
    return engine, fitted(options, engine)
