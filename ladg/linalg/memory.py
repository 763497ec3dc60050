"""How much more memory this process may take."""

import os
from contextlib import suppress
from pathlib import Path

import psutil

from ladg.errors import InputError


def _cgroup_rooms() -> list[int]:
    """What the memory limits of a container or a batch job leave; cached files count as free."""
    rooms = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers not in ("", "memory"):
                continue
            name, used = ("memory.limit_in_bytes", "total_rss") if controllers else ("memory.max", "anon")
            for group in (Path(path), *Path(path).parents):
                folder = Path("/sys/fs/cgroup", controllers, *group.parts[1:])
                with suppress(OSError, ValueError, KeyError):
                    usage = dict(row.split() for row in (folder / "memory.stat").read_text().splitlines())
                    rooms.append(int((folder / name).read_text()) - int(usage[used]))
    return rooms


def available() -> float:
    """Bytes that this process may still take. LADG_MEMORY_GB caps what it may hold in all."""
    process = psutil.Process()
    usage = process.memory_info()
    rooms: list[float] = [psutil.virtual_memory().available, *_cgroup_rooms()]
    if cap := os.environ.get("LADG_MEMORY_GB"):
        try:
            rooms.append(float(cap) * 1e9 - usage.rss)
        except ValueError:
            raise InputError(f"LADG_MEMORY_GB: expected a number such as 3.5, got {cap!r}") from None
    if hasattr(process, "rlimit") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        rooms.append((limit - usage.vms - 5e8) / 2)  # spare rows and threads take addresses but no memory
    return min(rooms)
