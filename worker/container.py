"""The memory that a container or a systemd unit allows, and job limits that fit within it."""

import logging
from contextlib import suppress
from pathlib import Path, PurePosixPath

from worker.settings import MB, Settings

log = logging.getLogger(__name__)

_PROCESS_BYTES = 150 * MB  # an API or a worker at rest
# By the controller that /proc/self/cgroup names: none for version 2 of control groups.
_LIMIT_FILES = {"": "memory.max", "memory": "memory.limit_in_bytes"}


def memory_limit(root: Path = Path("/")) -> int | None:
    """The lowest limit on this process's control group and those above it, if there is one."""
    limits = []
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controller, path = line.split(":", 2)
            if controller not in _LIMIT_FILES:
                continue
            # A container may have its own group mounted at the top, whatever that is called.
            group = PurePosixPath(path.lstrip("/"))
            for folder in (group, *group.parents):
                with suppress(OSError, ValueError):  # no such group here, or "max"
                    file = root / "sys/fs/cgroup" / controller / folder / _LIMIT_FILES[controller]
                    limits.append(int(file.read_text()))
    return min(limits, default=None)


def fitted(settings: Settings, limit: int | None, *, other_processes: int) -> Settings:
    """Lower the default limits on a job to what is left, so that ours acts before the kernel's."""
    if limit is None:
        return settings
    left = max(limit - other_processes * _PROCESS_BYTES, limit // 2)
    lowered = {}
    for field in ("job_memory_bytes", "max_estimated_bytes"):
        if getattr(settings, field) <= left:
            continue
        variable = Settings.variable(field)
        if field in settings.model_fields_set:
            log.warning("%s is more than the %d bytes that the container leaves", variable, left)
        else:
            log.info("%s is lowered to the %d bytes that the container leaves", variable, left)
            lowered[field] = left
    return settings.model_copy(update=lowered)
