"""The engine: every pipeline's models, their timeouts, and their saved state.

The same calls give the same events, on any machine and across `changed` and `restore`. So the daemon, recovery after
a crash, `replay` and the tests all agree. `now` is the silence clock, in milliseconds. It never goes back.
"""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from math import inf, nan

from edgeagent import codec
from edgeagent.config.schema import Config
from edgeagent.config.tags import Tag
from edgeagent.engine.actions import Action, apply, concerns
from edgeagent.engine.events import Dropped, Event, Fitted, Forecast, Health, Notice, Removed, Sample, StreamStatus
from edgeagent.engine.lone import Lone
from edgeagent.engine.output.board import Board
from edgeagent.engine.output.health import ranked
from edgeagent.engine.relations.group import Group
from edgeagent.engine.runner import Runner
from edgeagent.engine.settings import Plan
from edgeagent.engine.state.changes import Changes, Key, Saved
from edgeagent.engine.state.envelope import FORMAT, Envelope, unwrap
from edgeagent.engine.stream import Stream
from edgeagent.engine.witnesses.watch import Point
from edgeagent.times import DAY, MINUTE, parse_duration

_ONE_OFF_EXPIRY = 8 * DAY  # for a stream that has sent one value only
_ONE_OFF_GRACE = 10 * MINUTE  # after which such a stream gives way to a new one, if there is no other room


class Engine:
    def __init__(self, config: Config) -> None:
        self._changes = Changes(self.dump)
        self._announced: Sequence[tuple[str, Sample]] = ()
        self._configure(config)

    def _configure(self, config: Config) -> None:
        self.board = Board()
        self._plans = {
            each.name: Plan(each, config.timezone, self._look_ahead, self.board) for each in config.pipelines
        }
        self._structures = {pipeline.name: pipeline.structure() for pipeline in config.pipelines}
        self._grouped = {pipeline.name for pipeline in config.pipelines if pipeline.inputs}
        self._max_streams = config.capacity.max_streams
        expire_after = config.capacity.expire_after
        self._expire_after = inf if expire_after == "off" else parse_duration(expire_after)
        self.runners: dict[Key, Runner] = {}
        self._streams = 0
        self._one_offs: list[tuple[int, Key]] = []  # a heap by arrival; entries may be out of date
        # A runner's deadline moves on with each value. Its entry in the heap stays early until it comes to the top.
        self._timers: list[tuple[float, Key]] = []

    def announce(self, samples: Sequence[tuple[str, Sample]]) -> Sequence[int]:
        """These came in one message and are fed next, each to its pipeline. The last may vouch for the first.

        Gives their places in the order to feed them. A stream is judged by what those before it did, so neighbours with
        one time go by name: no verdict then depends on the order of a table's columns, which Spark does not have.
        """
        self._announced = samples
        if len(samples) < 2:
            return range(len(samples))
        keys, run, ts = [], 0, None
        for pipeline, sample in samples:
            run, ts = run + (sample.ts != ts), sample.ts
            keys.append((run, pipeline, "" if pipeline in self._grouped else sample.stream))
        return sorted(range(len(keys)), key=keys.__getitem__)

    def _look_ahead(self) -> None:
        announced, self._announced = self._announced, ()
        for pipeline, sample in announced:
            runner = self.runners.get((pipeline, sample.stream))
            with suppress(Exception):  # a failing model is dealt with in its own turn
                if isinstance(runner, Lone) and runner.would_surprise(sample):
                    self._changes.touch((pipeline, sample.stream))
                    runner.stream.note_surprise(sample.ts)

    def feed(self, pipeline: str, sample: Sample, now: int) -> list[Event]:
        out: list[Event] = []
        key = (pipeline, "" if pipeline in self._grouped else sample.stream)
        runner = known = self.runners.get(key)
        if runner is None:
            if sample.source == "dead":
                return out
            if key[1] and self._streams >= self._max_streams and not self._make_room(now, out):
                return [Dropped(pipeline, sample.stream, "stream_limit")]
            self._changes.touch(key)
            runner = self._add(key, None)
            for stream in runner.streams:
                stream.state.silence.heard = now
        if not runner.unsaved:
            self._changes.touch(key)
            runner.unsaved = True
        try:
            runner.feed(sample, now, out)
        except Exception as error:
            self._recover(runner, sample.stream, error, out)
            self._answer(runner, sample, out)
        if known is None:
            self._watch(key, runner)
        elif runner.timer > runner.safe_until and (deadline := runner.deadline()) < runner.timer:
            self._set_timer(key, deadline)
        return out

    def _recover(self, runner: Runner, name: str, error: Exception, out: list[Event]) -> None:
        """A fault in one model must neither stop the others nor come back with every restart."""
        runner.relearn()
        out.append(Notice(runner.plan.name, name, "fault", f"the model failed and starts afresh: {error!r}"))

    def _answer(self, runner: Runner, sample: Sample, out: list[Event]) -> None:
        """Pass on the value that a model failed on, unless it had its verdict already."""
        if isinstance(runner, Lone) and (runner.stream.state.last is None or runner.stream.state.last not in out):
            fault = runner.stream.fault(sample, out)
            runner.stream.take(sample.ts, sample.value, fault, (nan, nan), runner.model, out)

    def _add(self, key: Key, saved: bytes | None) -> Runner:
        plan = self._plans[key[0]]
        runner = self.runners[key] = Group(plan, saved) if key[0] in self._grouped else Lone(plan, key[1], saved)
        self._streams += len(runner.streams)
        return runner

    def _watch(self, key: Key, runner: Runner) -> None:
        self._set_timer(key, self._deadline(runner))
        if _is_one_off(runner):
            if len(self._one_offs) > 2 * self._max_streams:
                self._one_offs = sorted((each.heard(), at) for at, each in self.runners.items() if _is_one_off(each))
            heapq.heappush(self._one_offs, (runner.heard(), key))

    def _make_room(self, now: int, out: list[Event]) -> bool:
        while self._one_offs and self._one_offs[0][0] + _ONE_OFF_GRACE < now:
            heard, key = heapq.heappop(self._one_offs)
            runner = self.runners.get(key)
            if runner is not None and _is_one_off(runner) and runner.heard() == heard:
                out += self.remove(*key)
                return True
        return False

    def _expiry(self, runner: Runner) -> float:
        if self._expire_after == inf or runner.streams[0].rules.gaps == "hold" or isinstance(runner, Group):
            return inf
        return runner.heard() + (
            min(self._expire_after, _ONE_OFF_EXPIRY) if _is_one_off(runner) else self._expire_after
        )

    def _deadline(self, runner: Runner) -> float:
        return min(runner.deadline(), self._expiry(runner))

    def _set_timer(self, key: Key, deadline: float) -> None:
        self.runners[key].timer = deadline
        if deadline < inf:
            heapq.heappush(self._timers, (deadline, key))
        if len(self._timers) > 4 * len(self.runners) + 64:
            self._timers = sorted((runner.timer, each) for each, runner in self.runners.items() if runner.timer < inf)

    def due(self, now: int) -> bool:
        """Whether `tick` would fire a timeout."""
        return self.next_timeout(now) < now

    def next_timeout(self, before: float = inf) -> float:
        """The earliest, if it lies before that time, and else infinity."""
        while self._timers and self._timers[0][0] < before:
            at, key = self._timers[0]
            runner = self.runners.get(key)
            if runner is None or runner.timer != at:
                heapq.heappop(self._timers)
            elif (deadline := self._deadline(runner)) != at:
                heapq.heappop(self._timers)
                self._set_timer(key, deadline)
            else:
                return at
        return inf

    def tick(self, now: int) -> list[Event]:
        """Fire every timeout before `now`, the earliest first."""
        out: list[Event] = []
        self._announced = ()
        fired: list[Key] = []
        while self.due(now):
            _, key = heapq.heappop(self._timers)
            runner = self.runners[key]
            self._changes.touch(key)
            self._guarded(runner, lambda: runner.expire(now, out), out)  # noqa: B023 (called at once)
            runner.timer = inf
            if self._expiry(runner) < now and runner.deadline() == inf:
                out += self.remove(*key)
            else:
                fired.append(key)
        for key in fired:
            self._set_timer(key, self._deadline(self.runners[key]))
        return out

    def _guarded(self, runner: Runner, action: Callable[[], None], out: list[Event]) -> None:
        try:
            action()
        except Exception as error:
            self._recover(runner, runner.streams[0].name, error, out)

    def finish(self) -> list[Event]:
        """End a replay: let go of whatever waits, then describe every model and rank the streams."""
        out: list[Event] = []
        for runner in self.runners.values():
            self._guarded(runner, lambda: runner.finish(out), out)  # noqa: B023 (called at once)
        for runner in self.runners.values():
            out += filter(None, map(runner.fitted, runner.streams))
        return [*out, *self.health(max((runner.heard() for runner in self.runners.values()), default=0))]

    def changed(self) -> Iterator[Saved]:
        """The state, as it is now, of each runner that changed since the last call.

        Each is encoded when it is pulled, or before it changes again, so the caller may go on feeding the engine.
        """
        for key in self._changes.keys:
            if runner := self.runners.get(key):
                runner.unsaved = False
        return self._changes.snapshot()

    def mark_unsaved(self, keys: Iterable[Key]) -> None:
        """What `changed` gave for these did not reach the disk."""
        for key in keys:
            self._changes.touch(key)

    def dump(self, key: Key) -> bytes | None:
        runner = self.runners.get(key)
        if runner is None:
            return None
        try:
            state = runner.dump()
        except Exception as error:  # state that cannot be saved would otherwise stop every snapshot, and every start
            runner.relearn()
            runner.model.notices.append(f"the model could not be saved and starts afresh: {error!r}")
            state = runner.dump()
        return codec.dump(Envelope(self._structures[key[0]], [each.name for each in runner.streams], state, FORMAT))

    def restore(self, pipeline: str, key: str, state: bytes, new_run: bool = False) -> list[Event]:
        """Take back what `changed` gave, in this release or an earlier one. Raises ValueError if it is damaged.

        `new_run` is for an old copy: it keeps what was learned, but starts `seq` again under a new `run`.
        """
        saved = unwrap(state)
        out: list[Event] = []
        wanted = pipeline in self._plans and not (key and self._plans[pipeline].tags.of(key).ignore)
        fits = wanted and saved.structure == self._structures[pipeline]
        if new_run or not fits or saved.format != FORMAT:
            self._changes.touch((pipeline, key))
        if fits:
            runner = self._add((pipeline, key), saved.unit)
            self._watch((pipeline, key), runner)
            if new_run:
                for stream in runner.streams:
                    stream.state.seq = 0
            if isinstance(runner, Lone) and not runner.witness:  # they may have been turned off
                runner.stream.concern(runner.last_ts, None, out)
            return out
        out += [Removed(pipeline, stream) for stream in saved.streams]
        if wanted:
            out.append(Notice(pipeline, saved.streams[0], "info", "the model's structure has changed, so it relearns"))
        return out

    def reconfigure(self, config: Config) -> list[Event]:
        """Go on under another configuration, keeping every model that still fits it."""
        saved = {key: state for key in self.runners if (state := self.dump(key))}
        self._configure(config)
        return [event for key, state in saved.items() for event in self.restore(*key, state)]

    def remove(self, pipeline: str, key: str) -> list[Event]:
        if (pipeline, key) not in self.runners:
            return []
        self._changes.touch((pipeline, key))
        runner = self.runners.pop((pipeline, key))
        self._streams -= len(runner.streams)
        runner.leave()
        return [Removed(pipeline, stream.name) for stream in runner.streams]

    def act(self, action: Action) -> list[Event]:
        out: list[Event] = []
        for key, runner in list(self.runners.items()):
            if action.pipeline not in (None, key[0]) or (key[1] and action.stream not in (None, key[1])):
                continue
            if not (streams := [stream for stream in runner.streams if concerns(action, stream)]):
                continue
            if action.verb == "reset":
                out += self.remove(*key)
                continue
            self._changes.touch(key)
            for stream in streams:
                apply(action, runner, stream, out)
        return out

    def _find(self, pipeline: str, name: str) -> tuple[Runner, Stream] | None:
        runner = self.runners.get((pipeline, "" if pipeline in self._grouped else name))
        if runner is None:
            return None
        return next(((runner, stream) for stream in runner.streams if stream.name == name), None)

    def statuses(self) -> Iterator[StreamStatus]:
        return (stream.status(runner.model.period) for runner in self.runners.values() for stream in runner.streams)

    def health(self, now: int) -> list[Health]:
        """Worst first."""
        runners = self.runners.values()
        return ranked(stream.health(it.last_ts, now, it.complaint()) for it in runners for stream in it.streams)

    def tag(self, pipeline: str, name: str) -> Tag:
        found = self._find(pipeline, name)
        return found[1].tag if found else Tag(name)

    def unmatched(self) -> list[tuple[str, Tag]]:
        """The rows of each pipeline's tag list that match no stream. One that ignores streams cannot."""
        rows = {(name, at): row for name, plan in self._plans.items() for at, row in enumerate(plan.tags.rows)}
        for runner in self.runners.values() if rows else ():
            for stream in runner.streams:
                for place in runner.plan.tags.places(stream.name):
                    rows.pop((runner.plan.name, place), None)
        return [(pipeline, row) for (pipeline, _), row in rows.items() if not row.ignore]

    def status(self, pipeline: str, name: str) -> StreamStatus | None:
        found = self._find(pipeline, name)
        return found and found[1].status(found[0].model.period)

    def fitted(self, pipeline: str, name: str) -> Fitted | None:
        found = self._find(pipeline, name)
        return found and found[0].fitted(found[1])

    def forecast(self, pipeline: str, name: str) -> Forecast | None:
        found = self._find(pipeline, name)
        return found and found[0].forecast(found[1])

    def comparison(self, pipeline: str, name: str, blocks: int) -> list[Point]:
        """The stream's latest blocks, beside what its witnesses say."""
        runner = self.runners.get((pipeline, name))
        return list(runner.witness.latest(blocks)) if isinstance(runner, Lone) and runner.witness else []


def _is_one_off(runner: Runner) -> bool:
    return isinstance(runner, Lone) and not runner.clock.cadence.period and runner.stream.state.seq <= 2
