"""Tells what the agent published, beside what was true."""

import textwrap
from collections import Counter
from datetime import datetime
from typing import Any

import click

from edgeagent.demo.plant import PERIOD, UNITS
from edgeagent.demo.script import SCENES, Moment, Scene
from edgeagent.times import SECOND, from_datetime

_LINE = "{:>8}  {:<20}{:>8}{:>11}{:>8}  {}"
_COLOURS = {"good": "green", "suspect": "yellow", "bad": "red"}


class Narrator:
    def __init__(self, start: int) -> None:
        self._start = start  # the time of row 0
        self._truth: dict[tuple[str, int], Moment] = {}
        self._quality: dict[str, str] = {}
        self._alarmed: set[str] = set()
        self._counts: Counter[str] = Counter()
        self._sent = {name: -unit.past - 1 for name, unit in UNITS.items()}  # each unit's last row
        self._heard = dict(self._sent)

    def witness(self, unit: str, moment: Moment) -> None:
        self._sent[unit] = moment.row
        self._truth[unit, moment.row] = moment
        self._truth.pop((unit, moment.row - 10_000), None)

    def hear(self, topic: str, message: dict[str, Any]) -> None:
        _, kind, unit, *_, signal = topic.split("/")
        ts = from_datetime(datetime.fromisoformat(message["ts"]))
        row = round((ts - UNITS[unit].time(self._start, 0)) / UNITS[unit].period)
        if kind == "alarm":
            self._alarm(f"{unit} {signal}", row, message)
            return
        self._heard[unit] = row
        if row >= 0 and (unit, row) in self._truth:
            self._clean(unit, signal, row, message)

    def behind(self, unit: str) -> int:
        """How many of the unit's rows the agent has yet to answer."""
        return self._sent[unit] - self._heard[unit]

    def summary(self) -> str:
        counts = self._counts
        return (
            f"Of {counts['readings']} live readings, {counts['untouched']} were published exactly as they came. "
            f"Alarms: {counts['alarms']}."
        )

    def _clean(self, unit: str, signal: str, row: int, message: dict[str, Any]) -> None:
        name, moment = f"{unit} {signal}", self._truth[unit, row]
        quality, before = message["quality"], self._quality.get(name, "good")
        if message["raw"] is not None:
            self._counts["readings"] += 1
            self._counts["untouched"] += message["value"] == message["raw"]
        # What the agent doubts is told even where the script did not plan it.
        news = quality not in (before, "good", "learning") and message["reason"] != "missing"
        self._quality[name] = quality
        for scene in SCENES:
            if (scene.unit, scene.signal) == (unit, signal) and (step := scene.step(row)) is not None:
                news = news or 0 <= step - scene.ago < scene.told
                if step == scene.ago:
                    _introduce(scene)
        if news:
            numbers = (message["raw"], message["value"], moment.true[signal])
            verdict = click.style(quality, fg=_COLOURS.get(quality, "cyan"))
            verdict += f" ({message['reason']})" if message["reason"] else ""
            click.echo(
                _LINE.format(_clock(row), name, *("-" if it is None else f"{it:.2f}" for it in numbers), verdict)
            )

    def _alarm(self, name: str, row: int, message: dict[str, Any]) -> None:
        if message["active"]:
            self._counts["alarms"] += name not in self._alarmed
            self._alarmed.add(name)
            click.echo(f"{_clock(row):>8}  {name:<20}{click.style('ALARM', fg='red', bold=True)}  {message['message']}")
        elif name in self._alarmed:
            self._alarmed.remove(name)
            click.echo(f"{_clock(row):>8}  {name:<20}{click.style('alarm cleared', fg='green')}")


def _introduce(scene: Scene) -> None:
    click.secho("\n" + textwrap.fill(scene.caption, 80), bold=True)
    click.secho(_LINE.format("time", "stream", "reading", "published", "true", "quality"), dim=True)


def _clock(row: int) -> str:
    return f"{row * PERIOD / SECOND:.2f} s"
