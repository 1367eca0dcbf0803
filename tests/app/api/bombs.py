"""Small files whose readers would need much memory."""

import io
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet


def lying_parquet(size):
    """Its pages unpack to about `size` bytes, and its footer says that they unpack to 1."""
    file = io.BytesIO()
    table = pa.table({"east": pa.repeat("a" * 2048, size // 2048)})
    pyarrow.parquet.write_table(table, file, compression="zstd", use_dictionary=False, write_statistics=False)
    content = file.getvalue()
    true_size = _thrift_integer(pyarrow.parquet.read_metadata(file).row_group(0).total_byte_size)
    one = b"\x82" + b"\x80" * (len(true_size) - 2) + b"\x00"
    content = content.replace(true_size, one)
    assert pyarrow.parquet.read_metadata(io.BytesIO(content)).row_group(0).total_byte_size == 1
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
