"""Which format a file has: by its first bytes where they tell, else by its ending."""

import importlib
import io
import re
from pathlib import Path
from typing import IO, cast

from pyrobincid._errors import DataError

PARQUET = (".parquet", ".pq", ".parq")
_ENDINGS = {
    "parquet": PARQUET,
    "arrow": (".arrow", ".arrows", ".ipc", ".feather"),
    "excel": (".xlsx", ".xlsm", ".xls"),
    "r": (".rds", ".rda", ".rdata"),
    "xport": (".xpt",),
    "sas7bdat": (".sas7bdat",),
    "dta": (".dta",),
    "sav": (".sav", ".zsav"),
    "json": (".json", ".ndjson", ".jsonl"),
}
_TEXT_AND_ARCHIVES = (".csv", ".tsv", ".gz", ".gzip", ".bz2", ".xz", ".zst", ".zip")
_NOT_TEXT = rb"[\x00-\x08\x0b\x0c\x0e-\x1f]"  # after a mark that could also be the name of a first column
_MARKS = {
    "parquet": rb"PAR1" + _NOT_TEXT,
    "arrow": rb"ARROW1\0\0|\xff{4}..\0\0",
    "r": rb"RD[ABX][23]\r?\n|X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
    "xport": rb"HEADER RECORD\*{7}LIB(RARY|V8) ",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0",
    "sav": rb"\$FL[23]@\(#\)",
    "json": rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"[^"\n]*"\s*:',
}
_SAVE = "Save the data as CSV or Parquet."
_UNPACK = "Unpack it first."
# What we know and cannot read: its name, its first bytes, its endings, and what to do.
_OTHERS = (
    ("a SAS CPORT file", rb"\*\*COMPRESSED\*\*|LIB CONTROL ", ".cport .cpt .stc", "Export it with the XPORT engine."),
    ("a SAS catalogue", rb"\0{12}\xc2\xea\x81\x63", ".sas7bcat", "Give the data set, a .sas7bdat or .xpt file."),
    ("an old SAS data set, or a view", None, ".sd2 .ssd01 .sd7 .sas7bvew", "Save it as .sas7bdat or .xpt."),
    ("an SPSS portable file", rb".{40}ASCII SPSS PORT FILE", ".por", "Save it as .sav."),
    ("an encrypted SPSS file", rb".{8}ENCRYPTEDSAV", "", "Save it without a password."),
    ("an OpenDocument spreadsheet", rb"PK.{28}mimetypeapplication/vnd.oasis", ".ods .fods", "Save it as .xlsx."),
    ("a binary Excel workbook (xlsb)", None, ".xlsb", "Save it as .xlsx."),
    ("an Apple Numbers spreadsheet", None, ".numbers", "Save it as .xlsx."),
    ("a Feather version 1 file", rb"FEA1" + _NOT_TEXT, "", "Save it as Feather version 2 or Parquet."),
    ("an encrypted Parquet file", rb"PARE" + _NOT_TEXT, "", "Save it without encryption."),
    ("a compressed Dataset-JSON file", None, ".dsjc", "Unpack it to .ndjson."),
    ("an R fst or qs file", rb"\x0b\x0e\x0a[\x0c\xc1\xcd]", ".fst .qs .qs2", "Save it with saveRDS."),
    ("an SQLite database", rb"SQLite format 3\0", ".sqlite .sqlite3", _SAVE),
    ("a DuckDB database", rb".{8}DUCK.\0", ".duckdb", _SAVE),
    ("an Access database", rb"\0\x01\0\0Standard (Jet|ACE)", ".mdb .accdb", _SAVE),
    ("a dBase table", None, ".dbf", _SAVE),
    ("an HDF5 file", rb"\x89HDF", ".h5 .hdf5", _SAVE),
    ("a MATLAB file", rb"MATLAB \d\.\d MAT", ".mat", _SAVE),
    ("a NumPy file", rb"\x93NUMPY", ".npy .npz", _SAVE),
    ("a Python pickle", rb"\x80[\x02-\x05]", ".pkl .pickle", _SAVE),
    ("an Avro file", rb"Obj\x01", ".avro", _SAVE),
    ("an ORC file", rb"ORC" + _NOT_TEXT, ".orc", _SAVE),
    ("a JMP, Minitab or jamovi file", None, ".jmp .mtw .mwx .mpx .omv", _SAVE),
    ("a PDF document", rb"%PDF-", ".pdf", _SAVE),
    ("a Word or RTF document", rb"\{\\rtf", ".doc .docx .rtf", _SAVE),
    ("an HTML page", rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html|table)\b", ".html .htm", _SAVE),
    ("an XML document", rb"(\xef\xbb\xbf)?\s*<\?xml ", ".xml", _SAVE),
    ("a Git LFS pointer, not the data", rb"version https://git-lfs", "", "Fetch the file with `git lfs pull`."),
    ("a 7z, RAR or tar archive", rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar(  )?\0", ".7z .rar .tar", _UNPACK),
    ("a zip archive", rb"PK\x03\x04", "", _UNPACK),
)
_PACKERS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh\d1AY&", "lzma": rb"\xfd7zXZ"}  # some Pythons lack the last two
_ZSTANDARD = rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"  # a frame of data, or one to skip


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8)


def open_bytes(path: Path) -> IO[bytes]:
    """The file's bytes, through gzip, bzip2, xz or Zstandard if it is so packed."""
    start = _start(path)
    if re.match(_ZSTANDARD, start):
        import pyarrow

        return io.BufferedReader(pyarrow.CompressedInputStream(path.open("rb"), "zstd"))
    module = next((name for name, mark in _PACKERS.items() if re.match(mark, start)), "io")
    return cast(IO[bytes], importlib.import_module(module).open(path, "rb"))


def is_packed(path: Path) -> bool:
    return any(re.match(mark, _start(path)) for mark in (*_PACKERS.values(), _ZSTANDARD))


def starts_as_parquet(path: Path) -> bool:
    return bool(re.match(_MARKS["parquet"], _start(path)))


def has_data_ending(path: Path) -> bool:
    return any(path.suffix.lower() in endings for endings in (*_ENDINGS.values(), _TEXT_AND_ARCHIVES))


def _is_workbook(path: Path, start: bytes) -> bool:
    if start.startswith(b"PK\x03\x04"):
        import zipfile

        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                return "xl/workbook.xml" in archive.namelist()
        if path.suffix.lower() in _ENDINGS["excel"]:
            raise DataError(f"Cannot read {path.name}: it is damaged or cut short. Copy or save it again.")
    if not start.startswith(b"\xd0\xcf\x11\xe0"):
        return False
    content = path.read_bytes()
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise DataError(f"Cannot read {path.name}: it is an encrypted workbook. Save it without a password.")
    return any(stream.encode("utf-16-le") in content for stream in ("Workbook", "Book"))


def recognize(path: Path) -> str:
    """A key of `_ENDINGS`, or "text"."""
    with open_bytes(path) as file:
        start = file.read(512)
    if not start:
        raise DataError(f"{path.name} is empty.")
    suffix = path.suffix.lower()
    kind = next((kind for kind, mark in _MARKS.items() if re.match(mark, start, re.DOTALL)), None)
    kind = kind or ("excel" if _is_workbook(path, start) else None)
    if kind not in (None, "r", "json") and not start.startswith(_start(path)):
        raise DataError(f"Cannot read {path.name}: it is a compressed {kind} file. {_UNPACK}")
    if kind:
        return kind
    for name, mark, endings, remedy in _OTHERS:
        if (mark and re.match(mark, start, re.DOTALL)) or (suffix and suffix in endings.split()):
            raise DataError(f"Cannot read {path.name}: it is {name}. {remedy}")
    return next((kind for kind, endings in _ENDINGS.items() if suffix in endings), "text")
