"""How many messages a spell of trouble makes, on a clock that the test moves."""

from math import nan

import pytest
from msgspec.structs import replace

from edgeagent.config.daemon import Notify
from edgeagent.daemon import history
from edgeagent.daemon.observe.paging import courier, words
from edgeagent.daemon.observe.paging.courier import Address
from edgeagent.daemon.observe.paging.pager import Pager
from edgeagent.errors import UserError
from edgeagent.times import MINUTE
from tests.support.broker import wait_until
from tests.support.endpoint import Endpoint
from tests.support.engine import Bench


@pytest.fixture
def endpoint():
    with Endpoint() as started:
        yield started


class Site:
    def __init__(self, folder, url, **settings):
        self.bench, self.pager, self.moment = (
            Bench(limits={"max": 10}, stale_after="off", **settings),
            Pager(folder),
            1e4,
        )
        self.pager.configure(replace(self.bench.config, notify=Notify((url,))), [Address(url, 0)])

    def pass_time(self, seconds):
        for _ in range(seconds):
            self.moment += 1
            self.pager.tend(self.moment, self.bench.engine, "", None)

    def delivered(self):
        wait_until(lambda: not any(each.waiting for each in self.pager._couriers.values()))


def test_an_alarm_that_ends_within_the_delay_is_not_told(endpoint, tmp_path):
    site = Site(tmp_path, endpoint.url)
    site.bench.feed([99] * 6)
    site.pass_time(25)
    site.bench.feed([1] * 10)
    site.pass_time(100)
    site.delivered()
    assert (len(site.bench.raised()), endpoint.titles) == (1, [])


def test_a_flood_is_a_digest(endpoint, tmp_path):
    site = Site(tmp_path, endpoint.url)
    site.bench.feed({f"t{number}": [99] * 6 for number in range(500)})
    site.pass_time(100)
    site.delivered()
    assert [title.partition(": ")[2] for title in endpoint.titles] == ["Of 500 incidents, 500 began"]
    assert "and 480 more" in endpoint.messages[0]["message"]


def test_a_slow_flood_is_bounded_too_and_none_of_it_is_lost(endpoint, tmp_path):
    site = Site(tmp_path, endpoint.url)
    for number in range(120):
        site.bench.feed({f"t{number}": [99] * 6})
        site.pass_time(5)
    site.pass_time(300)
    site.delivered()
    assert len(endpoint.messages) < 20
    assert len(site.pager._people.herald.told) == 120


def test_what_waits_for_a_dead_endpoint_is_bounded_and_counted(endpoint, tmp_path):
    endpoint.status = 500
    site = Site(tmp_path, endpoint.url)
    for number in range(courier._WAITING + 10):
        site.bench.feed({f"t{number}": [99] * 6})
        site.pass_time(2 * MINUTE // 1000 + 1)
    assert site.pager.counts["dropped"] == 10
    site.pager.configure(site.bench.config, [])


def test_outside_text_stays_on_its_line_and_is_escaped_for_a_service_that_takes_html(endpoint, tmp_path):
    site = Site(tmp_path, f"{endpoint.url}?format=html", tags=[{"match": "x", "description": "<b>x</b>\r\nBcc: all"}])
    site.bench.feed([99] * 6)
    site.pass_time(40)
    site.delivered()
    (message,) = endpoint.messages
    assert "&lt;b&gt;x&lt;/b&gt;" in message["message"]
    assert "<b>" not in message["message"]
    assert "\n" not in message["title"]
    assert len(words._line("long " * 1000)) == 300


def test_a_wrong_url_is_refused_without_being_shown():
    with pytest.raises(UserError, match=r"^notify\.urls\[1\] is no URL") as error:
        Address("pigeon://hunter2@loft", 1)
    assert "hunter2" not in str(error.value)


def test_the_history_is_bounded():
    bench, kept = Bench(), history.History()
    kept.observe(bench.feed({f"t{number}": [nan] * 6 for number in range(history.MOST + 5)}) and bench.events)
    assert (len(kept.entries), kept.entries[0].stream) == (history.MOST, "t5")
