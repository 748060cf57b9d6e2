"""What the page lets its user choose, and what that asks of a model."""

from collections.abc import Callable
from typing import Any

from asrstar.acoustic.whisper.languages import NAMES
from asrstar.pipeline.engine import Engine
from asrstar.server.models import Models, fitted, hotwords_of
from asrstar.settings.options import Wanted


def offered(models: Models) -> list[dict[str, Any]]:
    """The first is the default."""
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


def chosen(models: Models, field: Callable[[str], str | None]) -> tuple[Engine, Wanted]:
    """`field` gives what the page's form has under a name."""
    engine = models[models.name_for(field("model"), models.for_uploads)]
    wanted = Wanted(
        confidence=True,
        hotwords=hotwords_of((field("names") or "").split(",")),
        language=field("language"),
        translate=bool(field("translate")),
    )
    return engine, fitted(wanted, engine)
