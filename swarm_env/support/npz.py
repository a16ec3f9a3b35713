"""Reading an .npz file so that what it claims to hold is known before any of it is inflated."""

import io
import math
import zipfile
from typing import IO, NamedTuple

import numpy as np
from numpy.lib import format as npy

_LONGEST_PREAMBLE = 4096
_PREAMBLES = {(1, 0): npy.read_array_header_1_0, (2, 0): npy.read_array_header_2_0}


class Declared(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


class Archive:
    """Damage raises whatever zipfile, zlib or NumPy make of it."""

    def __init__(self, file: IO[bytes]) -> None:
        self._zip = zipfile.ZipFile(file)
        members = [each for each in self._zip.infolist() if each.filename.endswith(".npy")]
        self._members = {each.filename.removesuffix(".npy"): each for each in members}
        self.declared = {name: self._declared(each) for name, each in self._members.items()}

    def _declared(self, member: zipfile.ZipInfo) -> Declared:
        # NumPy writes no other methods, and zipfile would inflate them with no bound.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise zipfile.BadZipFile(member.filename)
        with self._zip.open(member) as stream:
            start = io.BytesIO(stream.read(_LONGEST_PREAMBLE))
        shape, _, dtype = _PREAMBLES[npy.read_magic(start)](start)
        declared = Declared(shape, dtype)
        if min(shape, default=0) < 0 or start.tell() + declared.nbytes != member.file_size:
            raise zipfile.BadZipFile(member.filename)
        return declared

    def read(self, name: str) -> np.ndarray:
        with self._zip.open(self._members[name]) as stream:
            array = npy.read_array(stream, allow_pickle=False)
        return array.astype(array.dtype.newbyteorder("="), copy=False)
