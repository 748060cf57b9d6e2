"""What the page lets its user choose, and what that asks of a model."""

from collections.abc import Callable
from typing import Any

from asrstar.server.models import Models, fitted, hotwords_of
from asrstar.session.engine import Engine
from asrstar.settings.options import RequestOptions
from asrstar.text.languages import NAMES


def offered(models: Models) -> list[dict[str, Any]]:
    """Each model's name and what the page may ask of it. The first is the default."""
    return [
        {
            "name": name,
            "languages": [
                [code, NAMES[code].title()]
                for code in sorted(engine.languages, key=NAMES.__getitem__)
            ],
            "takesNames": "grammar" not in engine.abilities,
        }
        for name, engine in models.engines.items()
    ]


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
