"""A folder as a disk holds it, from the system calls that strace saw."""

import re
from pathlib import Path

CALLS = "openat,write,pwrite64,ftruncate,fsync,fdatasync,rename,renameat,renameat2,unlink,unlinkat"
SECTOR = 512

_CALL = re.compile(r"\d+ +(\w+)\((.*)\) += (\d+)")
_TEXT = re.compile(r'["<]((?:\\x\w\w)*)[">]')


def parse(trace, folder):
    """Each call on the folder as (verb, name, *arguments). What is written to `folder`.log becomes a `note`."""
    unfinished = {}
    for line in trace.read_text().splitlines():
        thread = line.split(maxsplit=1)[0]
        if line.endswith("<unfinished ...>"):
            unfinished[thread] = line.removesuffix(" <unfinished ...>")
        elif " resumed>" in line:
            line = unfinished.pop(thread) + line.partition(" resumed>")[2]
        if not (found := _CALL.match(line)):
            continue
        call, arguments = found[1], re.sub(r"AT_FDCWD(<.*?>)?", "", found[2])
        first, *rest = [bytes.fromhex(it.replace("\\x", "")) for it in _TEXT.findall(arguments)] or [b""]
        path, last = Path(first.decode()), arguments.rpartition(", ")[2]
        if path == folder.with_suffix(".log") and call == "write":
            yield "note", "", rest[0].decode()
        elif folder not in (path, path.parent) or path.name.endswith("-shm"):  # SQLite rebuilds that file
            continue
        elif call == "openat" and "O_CREAT" in arguments:
            yield "create", path.name, "O_TRUNC" in arguments
        elif call in ("write", "pwrite64"):
            yield "write", path.name, int(last) if call == "pwrite64" else None, rest[0]
        elif call == "ftruncate":
            yield "resize", path.name, int(last)
        elif call.endswith("sync"):
            yield "sync", "" if path == folder else path.name
        elif call.startswith("rename"):
            yield "rename", path.name, Path(rest[0].decode()).name
        elif call.startswith("unlink"):
            yield "unlink", path.name


class File:
    def __init__(self):
        self.synced, self.size = bytearray(), 0
        self.pending = []  # (offset, data), or (size, None)

    def content(self, rng=None):
        """With `rng`, as after a cut: each write is whole, lost, or has sectors that are lost or hold garbage."""
        content = self.synced.copy() if rng else self.synced
        for offset, data in self.pending:
            fate = rng.choice(["whole", "lost", "torn"]) if rng else "whole"
            if fate == "lost":
                continue
            end = offset + len(data or b"")
            content += bytes(max(end - len(content), 0))
            if data is None:
                del content[offset:]
            elif fate == "whole":
                content[offset:end] = data
            else:
                for sector in range(offset - offset % SECTOR, end, SECTOR):
                    a, b = max(sector, offset), min(sector + SECTOR, end)
                    content[a:b] = rng.choice([data[a - offset : b - offset], content[a:b], rng.randbytes(b - a)])
        return content


class Disk:
    """Names change in order, as on a journalling file system, and are safe once the folder has been synced."""

    def __init__(self):
        self.names = [{}]  # as they were at the last sync, and after each change since

    def play(self, verb, name, *arguments):
        names = self.names[-1]
        file = names.get(name)
        match verb, *arguments:
            case ("sync",) if not name:
                self.names = [names]
            case ("sync",):
                file.synced, file.pending = file.content(), []
            case "create", _ if not file:
                self.names.append(names | {name: File()})
            case "create", True:
                self.play("resize", name, 0)
            case "write", offset, data:
                offset = file.size if offset is None else offset
                file.pending.append((offset, data))
                file.size = max(file.size, offset + len(data))
            case "resize", size:
                file.pending.append((size, None))
                file.size = size
            case "rename" | "unlink", *new:
                self.names.append({it: names[it] for it in names if it != name} | dict.fromkeys(new, file))

    def cut(self, folder, rng):
        folder.mkdir()
        for name, file in rng.choice(self.names).items():
            (folder / name).write_bytes(file.content(rng))
