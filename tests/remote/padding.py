"""Makes an index of gigabytes from a small one, by adding sections of zeros that readers skip.

A reader can take all checksums of a small file at once. With such a file it has to fetch them as
it goes, and its offsets pass 2^32. The zeros are never held in memory.
"""

import struct
import zlib

BLOCK_BYTES = 16384
PADDING_BYTES = 1 << 29
ENTRY = struct.Struct("<12sIQQ")


def round_up(number, unit):
    return -(-number // unit) * unit


def fnv1a(data):
    value = 0xCBF29CE484222325
    for byte in data:
        value = (value ^ byte) * 0x100000001B3 & 0xFFFFFFFFFFFFFFFF
    return value


def read_directory(data):
    """Returns the name, flags, offset and length of each section."""
    (count,) = struct.unpack_from("<H", data, 18)
    return list(ENTRY.iter_unpack(data[128 : 128 + ENTRY.size * count]))


class PaddedIndex:
    """Behaves like the bytes of the file, for `len` and for slices."""

    def __init__(self, data):
        sections = read_directory(data)[:-1]
        count = 2 * len(sections) + 1
        header_bytes = round_up(128 + ENTRY.size * count, 64)
        self._pieces = []
        directory = b""
        end = header_bytes
        for number, (name, flags, offset, length) in enumerate(sections):
            self._pieces.append((end, data[offset : offset + length]))
            directory += ENTRY.pack(name, flags, end, length)
            end = round_up(end + length, 64)
            directory += ENTRY.pack(b"zeros_%d" % number, 0, end, PADDING_BYTES)
            end += PADDING_BYTES
        self._length = end
        checksums = self._checksums(header_bytes)
        self._pieces.append((end, checksums))
        self._length += len(checksums)
        directory += ENTRY.pack(b"checksums", 0, end, len(checksums))

        header = bytearray(data[:128] + directory).ljust(header_bytes, b"\0")
        struct.pack_into("<HH", header, 16, header_bytes, count)
        struct.pack_into("<QQ", header, 24, self._length, fnv1a(header[40:] + checksums))
        struct.pack_into("<I", header, 12, zlib.crc32(header[:12] + header[16:]))
        self._pieces.append((0, bytes(header)))

    def _checksums(self, header_bytes):
        blocks = round_up(self._length, BLOCK_BYTES) // BLOCK_BYTES
        checksums = [zlib.crc32(bytes(BLOCK_BYTES))] * blocks
        for offset, piece in [*self._pieces, (self._length - 1, b"")]:
            for block in range(offset // BLOCK_BYTES, (offset + len(piece)) // BLOCK_BYTES + 1):
                start = max(header_bytes, block * BLOCK_BYTES)
                checksums[block] = zlib.crc32(self[start : (block + 1) * BLOCK_BYTES])
        return struct.pack(f"<{blocks}I", *checksums)

    def write_sparse(self, path):
        with path.open("wb") as file:
            for offset, piece in self._pieces:
                file.seek(offset)
                file.write(piece)

    def __len__(self):
        return self._length

    def __getitem__(self, span):
        start, stop, _ = span.indices(self._length)
        result = bytearray(stop - start)
        for offset, piece in self._pieces:
            low = max(start, offset)
            high = min(stop, offset + len(piece))
            if low < high:
                result[low - start : high - start] = piece[low - offset : high - offset]
        return bytes(result)
