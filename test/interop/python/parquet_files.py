"""Writes one table in each of several ways that pyarrow offers, or reads back the folder that pressrun wrote."""

import json
import sys
from datetime import UTC, date, datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq

TABLE = pa.table(
    {
        "id": pa.array([1, 2**53 + 1, -(2**63)], pa.int64()),
        "text": ["Zürich’s 股市 😀", 'A "quoted"\nline', "long " * 1000],
        "large": pa.array(["a", "", None], pa.large_string()),
        "section": pa.array(["sport", None, "sport"]).dictionary_encode(),
        "small": pa.array([-128, None, 127], pa.int8()),
        "unsigned": pa.array([0, 2**32 - 1, None], pa.uint32()),
        "score": [0.1, None, -1e300],
        "price": pa.array([Decimal("19.99"), None, Decimal("-0.07")], pa.decimal128(9, 2)),
        "live": [True, False, None],
        "at": pa.array([datetime(2024, 2, 29, 1, 2, 3, 4000), None, datetime(1969, 7, 20)], pa.timestamp("ns", "UTC")),
        "day": [date(2024, 2, 29), None, date(1969, 7, 20)],
        "tags": [["a", "b"], [], None],
        "place": [{"city": "Accra", "rank": 1}, None, {"city": None, "rank": 3}],
        "nothing": pa.nulls(3),
    }
)


def write(files):
    for path, options in files.items():
        pq.write_table(TABLE, path, **options)


def read(folder):
    table = pq.read_table(folder)
    table.validate(full=True)
    # JavaScript would round the large integers.
    rows = [{**row, "id": str(row["id"])} for row in table.to_pylist()]
    return {"types": {field.name: str(field.type) for field in table.schema}, "rows": rows}


request = json.load(sys.stdin)
reply = write(request["write"]) if "write" in request else read(request["read"])
json.dump(reply, sys.stdout, default=lambda moment: moment.astimezone(UTC).isoformat(timespec="milliseconds"))
