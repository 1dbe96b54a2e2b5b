"""The state folder as the commands see it: through the daemon that holds it, or else recovered as the daemon would."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import asdict

from edgeagent.config.load import load
from edgeagent.config.mistakes import visible
from edgeagent.config.tags import described_as
from edgeagent.daemon import mailbox
from edgeagent.daemon.batch import Batch
from edgeagent.daemon.desk import VIEWS, Desk, Request, require
from edgeagent.daemon.storage.files import Damaged
from edgeagent.daemon.storage.folder import Folder, InUse, locate
from edgeagent.daemon.storage.ledger import Ledger
from edgeagent.daemon.storage.recovery import Memory, Recovery
from edgeagent.engine.engine import Engine
from edgeagent.engine.events import Clean, Fitted, Forecast, StreamStatus
from edgeagent.errors import AgentError
from edgeagent.payloads.encode import alarm_fields
from edgeagent.recordings.tag_list import load_config
from edgeagent.times import SECOND, format_duration, format_time

_PATIENCE, _VIEW_PATIENCE = 60.0, 5.0  # seconds for the daemon to answer; a view can do without it


class Saved:
    """The streams of one folder: all, or those of a pipeline, or one."""

    def __init__(self, config_path: Path, state_dir: Path | None, pipeline: str | None, stream: str | None) -> None:
        self.config = load_config(config_path, resolve_env=False)  # the broker's password need not be at hand
        unresolved = state_dir is None and "${" in (self.config.state.dir or "")
        self.path = locate(load(config_path) if unresolved else self.config, config_path, state_dir)
        self.pipeline, self.stream = pipeline, stream

    def exists(self) -> bool:
        folder = Folder(self.path)
        folder.check_format()
        if not (found := folder.store.path.exists()):
            self._choose([])
        return found

    def table(self) -> list[tuple[str, ...]]:
        heading = (
            "PIPELINE",
            "STREAM",
            "ALGORITHM",
            "PERIOD",
            "SEQ",
            "LAST",
            "VALUE",
            "QUALITY",
            "ALARM",
            "DESCRIPTION",
        )
        return [heading, *map(_row, self._choose(list(self._read().processor.engine.statuses())))]

    def json(self) -> str:
        """A list, or one object if a stream was named."""
        engine = self._read().processor.engine
        found = [_details(engine, status) for status in self._choose(list(engine.statuses()))]
        encoded = msgspec.json.encode(found[0] if self.stream else found, enc_hook=lambda number: number.tolist())
        return msgspec.json.format(encoded).decode()

    def ask(self, request: Request) -> Any:
        """An action is on the disk when this returns. Without a daemon, its messages go out at the next start."""
        folder, view = Folder(self.path), request.verb in VIEWS
        if folder.is_held():
            try:
                return mailbox.ask(self.path, request, folder.is_held, _VIEW_PATIENCE if view else _PATIENCE)
            except TimeoutError:
                if not view and folder.is_held():
                    raise AgentError(f"the process that holds {self.path} does not answer. Try again") from None
            except OSError as error:
                if not view:
                    problem = f"cannot write in {self.path}: {error.strerror}"
                    raise AgentError(f"{problem}. Run as the user who owns the state folder") from None
        if view:
            memory = self._read()
            return _answer(Desk(memory, lambda action: memory.processor.run(Batch(0, 0, [], action=action))), request)
        with self.held(f"edgeagent {request.verb}") as ledger:
            return _answer(Desk(ledger.memory, ledger.act), request)

    @contextmanager
    def held(self, holder: str) -> Iterator[Ledger]:
        """The folder to ourselves. What has been done to it is saved at the end, unless that is an error."""
        folder = Folder(self.path)
        try:
            with folder.hold(holder):
                ledger = Ledger(folder, self.config, breathe=lambda: None, wake=lambda: None)
                yield ledger
                ledger.close()
        except InUse as error:
            raise InUse(f"{error}. Stop it (systemctl stop edgeagent), run this again, and then start it") from None
        finally:
            if os.geteuid() == 0:  # under sudo, leave no file that the service cannot write
                with suppress(OSError):
                    owner = self.path.stat()
                    for file in self.path.rglob("*"):
                        os.chown(file, owner.st_uid, owner.st_gid, follow_symlinks=False)

    def _read(self) -> Memory:
        with closing(Folder(self.path, readonly=True)) as folder:
            try:
                folder.store.verify()
                if (head := folder.store.head()) and folder.past.path.exists():
                    folder.past.load(head.position)  # at once, before the daemon's next snapshot frees its blocks
                return Recovery(folder, breathe=lambda: None).run(self.config)
            except Damaged as error:
                raise AgentError(f"{error}. The daemon sets it aside when it next starts") from None

    def _choose(self, statuses: list[StreamStatus]) -> list[StreamStatus]:
        if self.pipeline is not None:
            pipelines = {it.name for it in self.config.pipelines} | {it.pipeline for it in statuses}
            require(self.pipeline, pipelines, f"{self.path}: there is no pipeline")
            statuses = [it for it in statuses if it.pipeline == self.pipeline]
        if self.stream is not None:
            require(self.stream, {it.stream for it in statuses}, f"{self.path}: {self.pipeline} has no saved stream")
            statuses = [it for it in statuses if it.stream == self.stream]
        return sorted(statuses, key=lambda it: (it.pipeline, it.stream))


def _answer(desk: Desk, request: Request) -> Any:
    desk.expire()
    return desk.answer(request)


def _row(status: StreamStatus) -> tuple[str, ...]:
    latest = ("0", "-", "-", "-")
    if last := status.last:
        latest = (str(last.seq), format_time(last.ts), "-" if last.value is None else f"{last.value:.6g}", last.quality)
    period = format_duration(status.period) if status.period else "-"
    alarm = ",".join(status.alarm.reasons) or "-"
    described = visible(described_as(status.description, status.unit))
    return (status.pipeline, visible(status.stream), status.algorithm, period, *latest, alarm, described)


def _details(engine: Engine, status: StreamStatus) -> dict[str, Any]:
    return {
        "pipeline": status.pipeline,
        "stream": status.stream,
        "description": status.description,
        "unit": status.unit,
        "kind": status.kind,
        "algorithm": status.algorithm,
        "period_s": status.period / SECOND or None,
        "last": _fields(status.last),
        "alarm": alarm_fields(status.alarm),
        "model": _fields(engine.fitted(status.pipeline, status.stream)),
        "forecast": _fields(engine.forecast(status.pipeline, status.stream)),
    }


def _fields(event: Clean | Fitted | Forecast | None) -> dict[str, Any] | None:
    """As in the published message, without what the stream's own entry gives."""
    if event is None:
        return None
    return {
        name: format_time(value) if name == "ts" else value
        for name, value in asdict(event).items()
        if name not in ("pipeline", "stream", "algorithm", "period", "description", "unit")
    }
