"""The state folder as `edgeagent state` sees it. It recovers as the daemon would, so the journal is taken in."""

import difflib
import os
from contextlib import closing
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import asdict

from edgeagent.config.load import load
from edgeagent.config.mistakes import quote, visible
from edgeagent.daemon.database import Damaged
from edgeagent.daemon.folder import Folder, InUse, locate
from edgeagent.daemon.ledger import Ledger
from edgeagent.daemon.processor import Outcome
from edgeagent.daemon.recovery import Recovery
from edgeagent.engine.engine import Engine
from edgeagent.engine.events import Alarm, Clean, Fitted, Forecast, StreamStatus
from edgeagent.errors import AgentError, UserError
from edgeagent.times import SECOND, format_duration, format_time


class Saved:
    """The streams of one folder: all, or those of a pipeline, or one."""

    def __init__(self, config_path: Path, state_dir: Path | None, pipeline: str | None, stream: str | None) -> None:
        self._config = load(config_path, resolve_env=False)  # the broker's password need not be at hand
        if state_dir is None and "${" in (self._config.state.dir or ""):
            self._config = load(config_path)
        self.path = locate(self._config, config_path, state_dir)
        self.pipeline, self.stream = pipeline, stream

    def exists(self) -> bool:
        folder = Folder(self.path)
        folder.check_format()
        if not (found := folder.store.path.exists()):
            self._choose([])
        return found

    def table(self) -> list[tuple[str, ...]]:
        heading = ("PIPELINE", "STREAM", "ALGORITHM", "PERIOD", "SEQ", "LAST", "VALUE", "QUALITY", "ALARM")
        return [heading, *map(_row, self._choose(list(self._read().statuses())))]

    def json(self) -> str:
        """A list, or one object if a stream was named."""
        engine = self._read()
        found = [_details(engine, status) for status in self._choose(list(engine.statuses()))]
        encoded = msgspec.json.encode(found[0] if self.stream else found, enc_hook=lambda number: number.tolist())
        return msgspec.json.format(encoded).decode()

    def reset(self) -> int:
        """Returns how many streams are gone. The daemon clears their retained messages when it next connects."""
        folder = Folder(self.path)
        try:
            with folder.hold("edgeagent state reset"):
                ledger = Ledger(folder, self._config, breathe=lambda: None, wake=lambda: None)
                processor, outcome = ledger.memory.processor, Outcome()
                for status in self._choose(list(processor.engine.statuses())):
                    key = processor.key(status.pipeline, status.stream)
                    processor.emit(processor.engine.remove(status.pipeline, key), outcome)
                ledger.amend(outcome)
                ledger.close()
        except InUse as error:
            raise InUse(f"{error}. Stop it (systemctl stop edgeagent), run this again, and then start it") from None
        if os.geteuid() == 0:  # under sudo, leave no file that the service cannot write
            owner = self.path.stat()
            for file in self.path.rglob("*"):
                os.chown(file, owner.st_uid, owner.st_gid, follow_symlinks=False)
        return len(outcome.events)

    def _read(self) -> Engine:
        with closing(Folder(self.path, readonly=True)) as folder:
            try:
                if folder.journal.path.exists():
                    folder.journal.verify()  # this fixes our view of it first, before a snapshot can trim it
                folder.store.verify()
                return Recovery(folder, breathe=lambda: None).run(self._config).processor.engine
            except Damaged as error:
                raise AgentError(f"{error}. The daemon sets it aside when it next starts") from None

    def _choose(self, statuses: list[StreamStatus]) -> list[StreamStatus]:
        if self.pipeline is not None:
            pipelines = {it.name for it in self._config.pipelines} | {it.pipeline for it in statuses}
            self._require(self.pipeline, pipelines, "there is no pipeline")
            statuses = [it for it in statuses if it.pipeline == self.pipeline]
        if self.stream is not None:
            self._require(self.stream, {it.stream for it in statuses}, f"{self.pipeline} has no saved stream")
            statuses = [it for it in statuses if it.stream == self.stream]
        return sorted(statuses, key=lambda it: (it.pipeline, it.stream))

    def _require(self, name: str, known: set[str], lack: str) -> None:
        if name not in known:
            near = difflib.get_close_matches(name, known, 1)
            hint = f"Did you mean {quote(near[0])}?" if near else "`edgeagent state list` shows what there is."
            raise UserError(f"{self.path}: {lack} {quote(name)}. {hint}")


def _row(status: StreamStatus) -> tuple[str, ...]:
    latest = ("0", "-", "-", "-")
    if last := status.last:
        latest = (str(last.seq), format_time(last.ts), "-" if last.value is None else f"{last.value:.6g}", last.quality)
    period = format_duration(status.period) if status.period else "-"
    alarm = ",".join(status.alarm.reasons) or "-"
    return (status.pipeline, visible(status.stream), status.algorithm, period, *latest, alarm)


def _details(engine: Engine, status: StreamStatus) -> dict[str, Any]:
    return {
        "pipeline": status.pipeline,
        "stream": status.stream,
        "kind": status.kind,
        "algorithm": status.algorithm,
        "period_s": status.period / SECOND or None,
        "last": _fields(status.last),
        "alarm": _fields(status.alarm),
        "model": _fields(engine.fitted(status.pipeline, status.stream)),
        "forecast": _fields(engine.forecast(status.pipeline, status.stream)),
    }


def _fields(event: Clean | Alarm | Fitted | Forecast | None) -> dict[str, Any] | None:
    """As in the published message, without what the stream's own entry gives."""
    if event is None:
        return None
    return {
        name: format_time(value) if name in ("ts", "since") and value is not None else value
        for name, value in asdict(event).items()
        if name not in ("pipeline", "stream", "algorithm", "period")
    }
