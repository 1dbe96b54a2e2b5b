"""A Parquet file. It is copied once to CSV, a batch at a time, and then judged as any other table is."""

from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, parquet, types

from edgeagent.recordings.account import Account, listed, quoted

_CELLS = 20_000  # in a batch
_BUFFER = 1 << 16  # bytes read ahead in each column


def copy_rows(path: Path, target: Path, account: Account) -> None:
    try:
        with parquet.ParquetFile(path, buffer_size=_BUFFER, pre_buffer=False, coerce_int96_timestamp_unit="ms") as file:
            _copy(file, target, account)
    except (pa.ArrowException, OSError, ValueError) as error:
        problem = " ".join(str(error).split())[:200]
        raise account.error(None, f"it cannot be read as Parquet ({problem}). Copy or export it again") from None
    account.facts.append("Parquet")


def _copy(file: Any, target: Path, account: Account) -> None:
    fields = list(_flat(file.schema_arrow.empty_table()).schema)
    kept = [at for at, it in enumerate(fields) if not (types.is_nested(it.type) or _is_row_number(it))]
    if others := [quoted(it.name) for it in fields if types.is_nested(it.type)]:
        account.notes.append(f"Columns left out, as they hold lists: {listed(others)}")
    instants = {it.path for it in file.schema if it.physical_type == "INT96"}  # Spark's, which are in UTC
    schema = pa.schema((" ".join(fields[at].name.splitlines()), pa.string()) for at in kept)
    with csv.CSVWriter(str(target), schema) as writer:
        for batch in file.iter_batches(max(_CELLS // max(len(fields), 1), 100), use_threads=False):
            table = _flat(pa.Table.from_batches([batch]))
            columns = [_as_text(table.column(at), fields[at].name in instants) for at in kept]
            writer.write_table(pa.table(columns, schema=schema))


def _flat(table: Any) -> Any:
    """With a column for each member of a structure."""
    while any(types.is_struct(it.type) for it in table.schema):
        table = table.flatten()
    return table


def _is_row_number(field: Any) -> bool:
    """An index that pandas has saved."""
    return bool(field.name.startswith("__index_level_") and types.is_integer(field.type))


def _as_text(column: Any, in_utc: bool) -> Any:
    if types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    kind = column.type
    if types.is_timestamp(kind):
        text = column.cast(pa.timestamp("ms"), safe=False).cast(pa.string())
        return pc.binary_join_element_wise(text, "Z", "") if kind.tz or in_utc else text
    if types.is_duration(kind):
        return _as_text(pc.divide(column.cast(pa.duration("ms"), safe=False).cast(pa.int64()), 1000.0), False)
    if types.is_floating(kind) or types.is_decimal(kind):
        text = (column.cast(pa.float32()) if types.is_float16(kind) else column).cast(pa.string())
        return pc.replace_substring_regex(text, r"(\.\d\d\d)$", r"\10")  # 1.2340 cannot be taken for thousands
    try:
        return pc.replace_substring_regex(column.cast(pa.string()), r"[\r\n]+", " ")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # bytes that are no text
        return pc.if_else(column.is_valid(), "binary", None)
