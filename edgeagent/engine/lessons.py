"""Teaching saved state from a recording. A second engine is fed it, and its models then take their places."""

from edgeagent.engine.engine import Engine
from edgeagent.engine.output.alarm import AlarmState
from edgeagent.engine.runner import Runner
from edgeagent.engine.timing.silence import Silence


class Lesson:
    """`first` is the recording's first time. Feed it to `pupil`, on a silence clock that ends by `now`."""

    def __init__(self, engine: Engine, pupil: Engine, first: int) -> None:
        self._engine, self.pupil, self._first = engine, pupil, first
        for key, runner in engine.runners.items():
            if runner.last_ts < first and (state := engine.dump(key)):  # it goes on from what it knows
                pupil.restore(*key, state)

    def conclude(self, now: int) -> tuple[list[str], list[str]]:
        """The streams that were taught, and those that had learned more already and stay as they are."""
        taught, kept = [], []
        for key, runner in self.pupil.runners.items():
            old, names = self._engine.runners.get(key), [stream.name for stream in runner.streams]
            if runner.last_ts < self._first:
                continue
            if old and _life(old) > _life(runner):
                kept += names
                continue
            for place, stream in enumerate(runner.streams):
                # Nothing of the recording was published, and what went wrong in it is over.
                state, before = stream.state, old and old.streams[place].state
                state.alarm = before.alarm if before else AlarmState()
                state.silence = before.silence if before else Silence(heard=now)
                if state.uptime.down is not None:
                    state.uptime.rise(runner.last_ts)
            self._engine.remove(*key)
            self._engine.restore(*key, self.pupil.dump(key) or b"", new_run=True)
            taught += names
        return taught, kept


def _life(runner: Runner) -> int:
    state = runner.streams[0].state
    return runner.last_ts - min(state.run, state.uptime.born or state.run)
