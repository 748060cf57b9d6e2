"""The models that the operator loaded. A request's name is only ever looked up among them."""

from collections.abc import Sequence
from dataclasses import replace

from asrstar.acoustic.load import DEFAULT_MODEL, NEURAL_MODEL, WHISPER, kind_of
from asrstar.errors import excerpt
from asrstar.pipeline.assembly import engine_or_offline, load_engine
from asrstar.pipeline.engine import Engine
from asrstar.server.policy import Refusal
from asrstar.settings.options import DEFAULT_WHISPER, Options


class Models:
    def __init__(self, names: Sequence[str], options: Options) -> None:
        self.engines = {name: load_engine(replace(options, model=name)) for name in names}
        if not names:
            self.engines.update([engine_or_offline(replace(options, model=DEFAULT_WHISPER))])
            if DEFAULT_MODEL not in self.engines:
                self.engines[NEURAL_MODEL] = load_engine(replace(options, model=NEURAL_MODEL))
        for engine in self.engines.values():
            engine.warm_up(aligning=False)
        self.whispers = [name for name in self.engines if kind_of(name) == WHISPER]
        self.for_uploads = next(iter(self.engines))
        quicker = (name for name in self.engines if name not in self.whispers)
        self.for_sockets = next(quicker, self.for_uploads)

    def name_for(self, asked: str | None, default: str) -> str:
        """OpenAI's own names stand for the default."""
        if asked in self.engines:
            return str(asked)
        if not asked or asked == "whisper-1" or asked.startswith("gpt-"):
            return default
        message = f"The model {excerpt(asked)} is not loaded. Use {', '.join(self.engines)}."
        raise Refusal(404, message, "model", "model_not_found")

    def __getitem__(self, name: str) -> Engine:
        return self.engines[name]
