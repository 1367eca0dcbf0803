"""Small files whose readers would need much memory."""

import io
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet


def lying_parquet(rows, columns):
    """Its pages unpack to 8 bytes a cell, and its footer says that they unpack to next to nothing."""
    file = io.BytesIO()
    table = pa.table({f"c{index:03}": np.zeros(rows) for index in range(columns)})
    pyarrow.parquet.write_table(table, file, compression="zstd", use_dictionary=False)
    content, group = file.getvalue(), pyarrow.parquet.read_metadata(file).row_group(0)
    for size in (group.total_byte_size, group.column(0).total_uncompressed_size):
        truth = _thrift_integer(size)
        content = content.replace(truth, b"\x82" + b"\x80" * (len(truth) - 2) + b"\x00")  # a padded 1
    group = pyarrow.parquet.read_metadata(io.BytesIO(content)).row_group(0)
    assert group.total_byte_size == group.column(0).total_uncompressed_size == 1
    return content


def _thrift_integer(value):
    groups = [2 * value >> shift & 127 for shift in range(0, value.bit_length() + 1, 7)]
    return bytes([128 | group for group in groups[:-1]] + groups[-1:])


def workbook_with(part, xml):
    """A workbook with `xml` added at the end of one part's root element."""
    book, plain, padded = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in (["east", "north"], [1, 2], [3, 4]):
        book.active.append(row)
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(padded, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            before, bracket, after = source.read(name).rpartition(b"</")
            target.writestr(name, before + (xml if name == part else b"") + bracket + after)
    return padded.getvalue()
