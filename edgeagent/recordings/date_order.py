"""Whether the day or the month comes first in a file's dates."""

from collections.abc import Iterable, Sequence

from edgeagent.recordings.account import Account, quoted
from edgeagent.times import DAY, HOUR
from edgeagent.values.dates import needs_order, read_clock, read_date

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def find_order(stamps: Iterable[tuple[int, str, str]], witnesses: Sequence[int], account: Account) -> str:
    """The order of day, month and year in the (line, date, time of day) of a file.

    `witnesses` are what other cells of the first rows would mean if they were times.
    """
    orders = list(ORDERS)
    first: tuple[int, str] | None = None
    before = ("", "")
    overnight: set[str] = set()  # the orders under which the rows run on through a midnight
    for line, day, clock in stamps:
        if day != before[0] and needs_order(day):
            first = first or (line, day)
            # A date that fits no order is an error for the reading of its row to report.
            orders = [order for order in orders if read_date(day, order) is not None] or orders
            overnight |= {order for order in orders if before[0] and _is_overnight(before, (day, clock), order)}
            if len(orders) == 1:
                break
        before = (day, clock)
    if first is None:
        return "dmy"
    line, day = first
    fitting = {order: at for order in orders if (at := read_date(day, order)) is not None} or {"dmy": 0}
    witnessed = {order for order, at in fitting.items() if any(-DAY < other - at < 2 * DAY for other in witnesses)}
    usual = set(fitting) - (set() if "-" in day else {"ymd"})
    for chosen, why in (
        (set(fitting), ""),
        (witnessed, ", as another column of times shows"),
        (overnight & set(fitting), ", as only then do the rows run on through midnight"),
        (usual, ", with the year last"),
        (usual & {"dmy"} if "." in day else set(), ", as is usual with dots"),
        (usual & {"dmy"} if day == before[0] and len({fitting[order] for order in usual}) == 1 else set(), ""),
    ):
        if len(chosen) == 1:
            order = chosen.pop()
            if why:
                account.notes.append(f"Dates such as {quoted(day)} are {ORDERS[order]}{why} (--date-order overrides)")
            else:
                account.facts.append(f"dates {ORDERS[order]}")
            return order
    options = " or ".join(f"--date-order {order} ({ORDERS[order]})" for order in fitting if order in usual)
    raise account.error(
        line, f"the date {quoted(day)} is ambiguous: nothing in the file tells the day from the month. Give {options}"
    )


def _is_overnight(before: tuple[str, str], after: tuple[str, str], order: str) -> bool:
    ends = []
    for day, clock in (before, after):
        midnight, time = read_date(day, order), read_clock(clock)
        if midnight is None or time is None:
            return False
        ends.append(midnight + time[0])
    return abs(ends[1] - ends[0]) <= 12 * HOUR
