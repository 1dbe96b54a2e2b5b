"""What the types cannot say: the checks across the fields of a configuration."""

import zoneinfo

from edgeagent import algorithms
from edgeagent.algorithms.base import Algorithm
from edgeagent.config.mistakes import Mistake, Place, nearest, one_of, quote, suggest
from edgeagent.config.pipeline import Pipeline
from edgeagent.config.reader import blame
from edgeagent.config.schema import Config
from edgeagent.times import parse_duration


def check(config: Config) -> None:
    _check_zone(config.timezone, ("timezone",))
    _check_prefix(config.output.prefix, ("output", "prefix"), "edgeagent or site/clean")
    _check_discovery(config, ("output", "home_assistant_prefix"))
    _check_positive(config.capacity.expire_after, ("capacity", "expire_after"))
    names = set()
    for index, pipeline in enumerate(config.pipelines):
        place = ("pipelines", index)
        if pipeline.name in names:
            raise Mistake(
                (*place, "name"), f"another pipeline is called {quote(pipeline.name)}: give each its own name"
            )
        names.add(pipeline.name)
        _check_pipeline(pipeline, place)


def _check_pipeline(pipeline: Pipeline, place: Place) -> None:
    name = pipeline.name
    if not name.strip() or not name.isprintable() or set(name) & set("/+#%") or len(name) > 200:
        problem = "a name is one level of a topic: give 1 to 200 printable characters, without / + # or %"
        raise Mistake((*place, "name"), problem)
    _check_positive(pipeline.period, (*place, "period"))
    _check_positive(pipeline.stale_after, (*place, "stale_after"))
    algorithm = algorithms.get(pipeline.algorithm)
    if pipeline.inputs is None:
        _check_single(pipeline, algorithm, place)
    else:
        _check_inputs(pipeline, algorithm, place)
    _check_target(pipeline, algorithm, (*place, "target"))
    try:
        pipeline.typed_params().check(list(pipeline.inputs or ["value"]), pipeline.targets())
    except ValueError as error:
        raise blame(error, (*place, "params"), pipeline.params) from None


def _check_single(pipeline: Pipeline, algorithm: Algorithm, place: Place) -> None:
    if not algorithm.single:
        problem = f"`{pipeline.algorithm}` models several signals: in place of `topic`, name them under `inputs`"
        raise Mistake((*place, "algorithm"), problem)
    if pipeline.topic is not None:
        check_filter(pipeline.topic, (*place, "topic"))
    elif pipeline.column is None:
        raise Mistake(place, "say what to read, with `topic`, `inputs` or (for replay) `column`")


def _check_inputs(pipeline: Pipeline, algorithm: Algorithm, place: Place) -> None:
    for key in ("topic", "column", "field"):
        if getattr(pipeline, key) is not None:
            raise Mistake((*place, key), f"a pipeline with `inputs` has no `{key}` of its own: give it in each input")
    if not algorithm.several:
        others = [f"`{name}`" for name in algorithms.NAMES if algorithms.get(name).several]
        fix = f", or set `algorithm` to {one_of(others)}" if others else ""
        problem = f"`{pipeline.algorithm}` learns each stream alone: use `topic` in place of `inputs`{fix}"
        raise Mistake((*place, "inputs"), problem)
    if not pipeline.inputs:
        raise Mistake((*place, "inputs"), "there are no inputs: give each as `name: topic`")
    for key, source in pipeline.sources().items():
        at = (*place, "inputs", key)
        if not key:
            raise Mistake(at, "an input needs a name")
        _check_positive(source.stale_after or "auto", (*at, "stale_after"))
        if source.topic is None and source.column is None:
            raise Mistake(at, "say what to read, with `topic` or (for replay) `column`")
        if source.topic is not None:
            if set(source.topic) & set("+#"):
                raise Mistake(
                    (*at, "topic"), "an input is one signal, so its topic cannot hold + or #: give it in full"
                )
            check_filter(source.topic, (*at, "topic"))


def _check_target(pipeline: Pipeline, algorithm: Algorithm, place: Place) -> None:
    keys = list(pipeline.inputs or ())
    named = [pipeline.target] if isinstance(pipeline.target, str) else pipeline.target or []
    if named and algorithm.target == "none":
        raise Mistake(place, f"`{pipeline.algorithm}` takes no target: remove the line")
    if named and not keys:
        raise Mistake(place, "a target is one of the `inputs`, and this pipeline has none: remove the line")
    if algorithm.target == "sparse" and len(named) != 1:
        problem = f"`{pipeline.algorithm}` needs one `target`, the input to estimate: {one_of(map(quote, keys))}"
        raise Mistake(place, problem)
    for name in named:
        if name not in keys:
            raise Mistake(place, f"there is no input {quote(name)}: {suggest(name, keys)}")
        if named.count(name) > 1:
            raise Mistake(place, f"{quote(name)} is named twice: keep one")


def check_filter(topic: str, place: Place) -> None:
    levels = topic.split("/")
    if not topic or len(topic.encode(errors="replace")) > 65535 or any(_is_control(char) for char in topic):
        raise Mistake(place, "a topic needs 1 to 65,535 bytes, and no control characters")
    if levels[0] == "$share":
        problem = "a shared subscription would split each stream among its readers: remove `$share/<group>/`"
        raise Mistake(place, problem)
    if "#" in "/".join(levels[:-1]) or any(len(level) > 1 and set(level) & set("+#") for level in levels):
        problem = "+ stands for one whole level, and # for all the rest, as in plant/+/flow and plant/#"
        raise Mistake(place, f"{quote(topic)} is not a topic filter: {problem}")


def _is_control(char: str) -> bool:
    """A broker may drop the client that sends one of these in a topic. Surrogates come from undecodable variables."""
    return char < " " or "\x7f" <= char <= "\x9f" or "\ud800" <= char <= "\udfff"


def _check_prefix(prefix: str, place: Place, examples: str) -> None:
    if not prefix.isprintable() or set(prefix) & set("+#") or prefix[:1] in "$" or prefix.endswith("/"):
        raise Mistake(place, f"give a topic such as {examples}, with no + or #, leading $ or trailing /")


def _check_discovery(config: Config, place: Place) -> None:
    prefix = config.output.home_assistant_prefix
    _check_prefix(prefix, place, "homeassistant")
    if config.output.home_assistant and (needed := set(config.mqtt.escape) & {*prefix, "_"}):
        problem = f"Home Assistant's discovery topics hold {quote(min(needed))}, which must stay as it is: remove it"
        raise Mistake(("mqtt", "escape"), problem)


def _check_positive(duration: str, place: Place) -> None:
    if not duration.isalpha() and parse_duration(duration) <= 0:
        raise Mistake(place, "give a duration of at least 1ms")


def _check_zone(name: str, place: Place) -> None:
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = sorted(zoneinfo.available_timezones())
        cities = {zone.rpartition("/")[2]: zone for zone in zones}
        close = nearest(name, zones, 0.8) or cities.get(nearest(name, cities, 0.8) or "")
        # Etc/GMT+1 is an hour behind UTC, so it is a dangerous guess at an offset.
        fix = f"did you mean `{close}`?" if close and "GMT" not in close else "give a name such as Europe/Rome or UTC"
        raise Mistake(place, f"there is no time zone {quote(name)}: {fix}") from None
