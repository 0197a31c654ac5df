"""Read a Parquet file, which needs the extra `parquet`."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dataprep.tables.packing import size_limit, too_large
from dataprep.tables.reading import Reading
from estimation.errors import InputError

PARQUET_MARK = b"PAR1"
_ALWAYS_ALLOWED_LETTERS = 200_000_000


def is_parquet(content: bytes) -> bool:
    return content.startswith(PARQUET_MARK) and b"\0" in content


def parquet_frame(content: bytes, reading: Reading) -> pd.DataFrame:
    path = reading.path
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
        fields = [field for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        names = [field.name for field in fields]
        # As a dictionary, a text that many rows share is held once.
        table = parquet.ParquetFile(io.BytesIO(content), read_dictionary=names).read(names)
        if sum(map(_letters, table.columns)) > max(_ALWAYS_ALLOWED_LETTERS, size_limit(len(content))):
            raise too_large(path, len(content))
        columns = [_column(cells, field) for cells, field in zip(table.columns, fields, strict=True)]
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: this Parquet file cannot be read ({error}). Save it again, or as CSV.") from None

    for name in file.schema_arrow.names:
        if name not in names:
            reading.notes.append(f'{path.name}, column "{name}": its cells are lists or records, and are passed over.')
    frame = pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)
    if "__index_level_0__" in frame:  # a pandas index that had no name
        frame.insert(0, "", frame.pop("__index_level_0__"), allow_duplicates=True)
    return _with_counted_index(frame, file.schema_arrow)


def _check_size(metadata: Any, path: Path, packed_size: int) -> None:
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    chunks = [group.column(number) for group in groups for number in range(group.num_columns)]
    cells = max(sum(chunk.num_values for chunk in chunks), metadata.num_rows * metadata.num_columns)
    stored = sum(chunk.total_uncompressed_size for chunk in chunks)
    row_bytes = sum(metadata.schema.column(number).length for number in range(metadata.num_columns))  # of fixed widths
    if max(cells, stored, metadata.num_rows * row_bytes) > size_limit(packed_size):
        raise too_large(path, packed_size)


def _letters(cells: Any) -> int:
    """In a column of text, once each row has its own copy."""
    import pyarrow as pa
    from pyarrow import compute

    if not pa.types.is_dictionary(cells.type):
        return 0
    lengths = [compute.binary_length(chunk.dictionary).take(chunk.indices) for chunk in cells.chunks]
    return sum(compute.sum(each).as_py() or 0 for each in lengths)


def _column(cells: Any, field: Any) -> pd.Series:
    import pyarrow as pa

    if pa.types.is_decimal(field.type):
        return cells.to_pandas().astype(float)
    column = cells.to_pandas(date_as_object=False)
    was_text = isinstance(column.dtype, pd.CategoricalDtype) and not pa.types.is_dictionary(field.type)
    if not was_text:
        return column
    # Some programs store text as bytes.
    texts = [each.decode(errors="replace") if isinstance(each, bytes) else each for each in column.cat.categories]
    return pd.Series(np.array([*texts, None], dtype=object)[column.cat.codes], dtype=object)  # -1 reads the last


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
