"""What came in since the last snapshot. A batch is on the disk before it is processed or acknowledged.

A commit costs one sector: it bypasses the page cache, and overwrites room that the file already has, so the file system
has nothing of its own to write. The file is made of blocks, which are used again once a snapshot covers them.
"""

import errno
import mmap
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from edgeagent import codec
from edgeagent.daemon.batch import Batch
from edgeagent.daemon.storage.files import Damaged, first_bytes, refuse_newer, replacing, translated
from edgeagent.engine.state.envelope import FORMAT

BLOCK = 256 * 1024  # bytes
_SECTORS = (512, 4096)
_HEADER = 4096  # bytes, filled with copies of the label
_LABEL = struct.Struct(">20sI8s")  # the magic, the format, and a random mark that no payload can imitate
_MAGIC = b"edgeagent journal\n\0\0"
_RECORD = struct.Struct(">8sQII")  # the mark, the position, the length, and the CRC-32 that starts from the position
_sync = getattr(os, "fdatasync", os.fsync)


class Journal:
    """`load` comes before `after`, and `trim` before `append`. No position may be appended twice, even if it failed."""

    def __init__(self, path: Path, *, readonly: bool = False) -> None:
        self.path, self._readonly = path, readonly
        self._loaded: list[tuple[int, bool, bytes]] = []  # a position, whether it starts a block, and the record
        self._descriptor: int | None = None
        self._blocks: list[int] = []  # the last position in each
        self._trimmed = self._offset = 0
        self._packer = zlib.compressobj(1)  # one stream for each block, as a lone batch is too short to compress

    def create(self) -> None:
        with translated(self.path), replacing(self.path) as draft:
            draft.write_bytes(_LABEL.pack(_MAGIC, FORMAT, os.urandom(8)) * (_HEADER // _LABEL.size))

    def check_format(self) -> None:
        if (label := first_bytes(self.path, _LABEL.size)).startswith(_MAGIC):
            refuse_newer(self.path, int.from_bytes(label[20:24]))

    def load(self, position: int) -> int:
        """Read what follows `position`, and return the last position. Raises Damaged, unless only the end is torn."""
        mark, self._loaded = self._mark(), []
        with translated(self.path, "read"), self.path.open("rb") as file:
            if not self._readonly:
                _sync(file.fileno())  # a killed process may have left a batch that is not on the disk yet
            for start in range(_HEADER, self.path.stat().st_size, BLOCK):
                records = list(_records(file.fileno(), start, mark))
                if records and max(records)[0] > position:
                    self._loaded += [it for it in records if it[0] >= records[0][0]]  # the rest is of an earlier use
        self._loaded.sort()
        before = -1
        for count, (at, first, _) in enumerate(self._loaded):
            if not (at == before + 1 or (first and at <= position + 1)):
                if not self._readonly:  # a reader may be overtaken by the daemon
                    raise Damaged(f"{self.path} is damaged (a batch is missing, or fails its checksum)")
                del self._loaded[count:]
                break
            before = at
        return max(before, position)

    def after(self, position: int) -> Iterator[Batch]:
        loaded, self._loaded, unpacker = self._loaded, [], zlib.decompressobj()
        for at, first, record in loaded:
            unpacker = zlib.decompressobj() if first else unpacker
            packed = unpacker.decompress(record)
            if at > position:
                yield codec.load(packed, Batch)

    def trim(self, position: int) -> None:
        """The batches up to `position` are no longer needed."""
        self._trimmed = position

    def append(self, batch: Batch) -> int:
        """Returns the bytes that it takes."""
        with translated(self.path, failed=self.close):
            descriptor, packed = self._descriptor or self._open(), codec.dump(batch)
            room = -self._offset % BLOCK
            record = self._pack(batch.position, packed) if room else b""
            if not 0 < len(record) <= room:
                self._packer = zlib.compressobj(1)
                record = self._pack(batch.position, packed)
                self._offset = BLOCK * self.claim(-(-len(record) // BLOCK))
            for block in range(self._offset // BLOCK, (self._offset + len(record) - 1) // BLOCK + 1):
                self._blocks[block] = batch.position
            self._write(record, self._offset)
            _sync(descriptor)
        self._offset = self._offset + len(record) if len(record) < BLOCK else 0  # a longer one has its blocks to itself
        return len(record)

    def claim(self, count: int) -> int:
        """The first of that many free blocks in a row. The file grows if it has none."""
        descriptor, blocks, run = self._descriptor or self._open(), self._blocks, 0
        for block, last in enumerate(blocks):
            if (run := run + 1 if last <= self._trimmed else 0) == count:
                return block + 1 - count
        os.ftruncate(descriptor, _HEADER + (len(blocks) + count - run) * BLOCK)  # one step, so a size is always whole
        for _ in range(count - run):
            self._write(bytes(BLOCK), len(blocks) * BLOCK)
            blocks.append(0)
        return len(blocks) - count

    def close(self) -> None:
        """It is opened again only after a checkpoint, when all its blocks are free."""
        if self._descriptor:
            os.close(self._descriptor)
        self._descriptor = None

    def _mark(self) -> bytes:
        header = first_bytes(self.path, _HEADER)
        whole = header == header[: _LABEL.size] * (_HEADER // _LABEL.size) and header.startswith(_MAGIC)
        if not whole or self.path.stat().st_size % BLOCK != _HEADER:
            raise Damaged(f"{self.path} is damaged (it is cut short, or no journal)")
        return header[24 : _LABEL.size]

    def _open(self) -> int:
        self._own_mark, self._buffer = self._mark(), mmap.mmap(-1, BLOCK)  # direct writes need aligned memory
        self._blocks, self._offset = [0] * (self.path.stat().st_size // BLOCK), 0
        for self._sector in _SECTORS:
            try:
                self._descriptor = os.open(self.path, os.O_RDWR | getattr(os, "O_DIRECT", 0))
                os.preadv(self._descriptor, [memoryview(self._buffer)[: self._sector]], 0)
                return self._descriptor
            except OSError as error:
                self.close()
                if error.errno != errno.EINVAL:
                    raise
        self._descriptor, self._sector = os.open(self.path, os.O_RDWR), _SECTORS[0]  # it has no direct writes
        return self._descriptor

    def _pack(self, position: int, packed: bytes) -> bytes:
        body = self._packer.compress(packed) + self._packer.flush(zlib.Z_SYNC_FLUSH)
        record = _RECORD.pack(self._own_mark, position, len(body), zlib.crc32(body, position)) + body
        return record + bytes(-len(record) % self._sector)

    def _write(self, data: bytes, offset: int) -> None:
        assert self._descriptor
        for start in range(0, len(data), BLOCK):
            size = min(len(data) - start, BLOCK)
            self._buffer[:size] = data[start : start + size]
            if os.pwrite(self._descriptor, memoryview(self._buffer)[:size], _HEADER + offset + start) < size:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def _records(descriptor: int, start: int, mark: bytes) -> Iterator[tuple[int, bool, bytes]]:
    """The intact records that begin in one block."""
    block, at = os.pread(descriptor, BLOCK, start), -1
    while (at := block.find(mark, at + 1)) >= 0:
        with suppress(struct.error):
            _, position, length, crc = _RECORD.unpack_from(block, at)
            body = block[at + _RECORD.size : at + _RECORD.size + length]
            if len(body) < length < os.fstat(descriptor).st_size:
                body = os.pread(descriptor, length, start + at + _RECORD.size)
            if length and zlib.crc32(body, position) == crc:
                yield position, at == 0, body
