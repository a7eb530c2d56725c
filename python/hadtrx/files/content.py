"""What a file holds, by its first bytes. Only what nothing here recognises may be raw samples."""

import re
from pathlib import Path

from .storage import encoding_of, file_size

KRAKEN_SYNC = (0x2BF7B95A).to_bytes(4, "little")
_HEAD_BYTES = 4096
_LEAST_ASCII = 0.6  # a table's title may be in any script
_HDF5 = b"\x89HDF\r\n\x1a\n"
_STARTS = {
    b"\x93NUMPY": "npy",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"MATLAB 5.0": "mat",
    KRAKEN_SYNC: "kraken",
    b"\x80\x04\x95": "a pickle",
    b"\x80\x05\x95": "a pickle",
    b"\x1f\x8b\x08": "a gzip archive",
    b"\xfd7zXZ\0": "an xz archive",
    b"7z\xbc\xaf\x27\x1c": "a 7z archive",
    b"\x28\xb5\x2f\xfd": "a zstd archive",
    b"Rar!\x1a\x07": "a RAR archive",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff\xe0": "a picture",
    b"%PDF-": "a PDF document",
    b"\xd0\xcf\x11\xe0": "an Excel or Word document",
    b"\x7fELF": "a program",
    b"fLaC": "compressed audio",
    b"OggS": "compressed audio",
    b"TDSm": "a LabVIEW TDMS file",
}


def kind_of(path: Path) -> str:
    """A reader's name, "raw", or else a description that starts with an article or a word."""
    file_size(path)
    with open(path, "rb") as file:
        head = file.read(_HEAD_BYTES)
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        return "hdf5"
    if kind := next((kind for start, kind in _STARTS.items() if head.startswith(start)), None):
        return kind
    if head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:12] == b"WAVE":
        return "wav"
    if re.match(rb"BZh\d1AY&SY", head):
        return "a bzip2 archive"
    if head[257:262] == b"ustar":
        return "tar"
    if head.startswith(b"\x09\x07\x02") and b"\x02\x00\x04strt" in head[:150]:
        return "gnuradio"
    return "text" if _is_text(head) else "raw"


def _is_text(head: bytes) -> bool:
    text = head.decode(encoding_of(head), "replace").rstrip("\0\x1a")
    if not text or re.search("[\0-\x08\x0e-\x1f\x7f]", text):
        return False
    return sum(map(str.isascii, text)) >= _LEAST_ASCII * len(text)
