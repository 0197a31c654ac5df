"""Read a Parquet file, which needs the extra `parquet`."""

import io
from pathlib import Path
from typing import Any

import pandas as pd

from dataprep.tables.packing import size_limit, too_large
from estimation.errors import InputError

PARQUET_MARK = b"PAR1"


def is_parquet(content: bytes) -> bool:
    return content.startswith(PARQUET_MARK) and b"\0" in content


def parquet_frame(content: bytes, path: Path) -> pd.DataFrame:
    try:
        import pyarrow as pa
        from pyarrow import parquet
    except ImportError:
        raise InputError(
            f'{path}: reading Parquet needs PyArrow. In the clone of yearclass, run: pip install ".[parquet]"'
        ) from None
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        _check_size(file.metadata, path, len(content))
        fields = list(file.schema_arrow)
        # As a dictionary, a text that many rows share is held once.
        text = [field.name for field in fields if field.type in (pa.string(), pa.large_string())]
        table = parquet.ParquetFile(io.BytesIO(content), read_dictionary=text).read()
        columns = [_column(cells, field) for cells, field in zip(table.columns, fields, strict=True)]
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: this Parquet file cannot be read ({error}). Save it again, or as CSV.") from None

    frame = pd.DataFrame(dict(enumerate(columns)))
    frame.columns = pd.Index([field.name for field in fields])
    if "__index_level_0__" in frame:  # a pandas index that had no name
        frame.insert(0, "", frame.pop("__index_level_0__"), allow_duplicates=True)
    return _with_counted_index(frame, table.schema)


def _check_size(metadata: Any, path: Path, packed_size: int) -> None:
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    chunks = [group.column(number) for group in groups for number in range(group.num_columns)]
    cells = max(sum(chunk.num_values for chunk in chunks), metadata.num_rows * metadata.num_columns)
    stored = sum(chunk.total_uncompressed_size for chunk in chunks)
    if max(cells, stored) > size_limit(packed_size):
        raise too_large(path, packed_size)


def _column(cells: Any, field: Any) -> pd.Series:
    import pyarrow as pa

    if pa.types.is_nested(field.type):
        return pd.Series([str(cell) for cell in cells.to_pylist()], dtype=object)
    if pa.types.is_decimal(field.type):
        return cells.to_pandas().astype(float)
    column = cells.to_pandas(date_as_object=False)
    was_text = isinstance(column.dtype, pd.CategoricalDtype) and not pa.types.is_dictionary(field.type)
    return column.astype(object) if was_text else column


def _with_counted_index(frame: pd.DataFrame, schema: Any) -> pd.DataFrame:
    """pandas stores an index that counts up, such as a run of years, as its start and step alone."""
    try:
        [index] = schema.pandas_metadata["index_columns"]
        values = range(index["start"], index["stop"], index["step"])
        name = index["name"]
    except (TypeError, KeyError, ValueError):
        return frame
    if len(values) == len(frame) and (name or values.start) and name not in frame.columns:
        frame.insert(0, str(name or ""), values, allow_duplicates=True)
    return frame
