"""A process's record of when its database could not be used."""

import logging
import math
import time
from collections.abc import Callable

from worker.errors import StorageFull, Unavailable

log = logging.getLogger(__name__)

_REMINDER_SECONDS = 60


class Outages:
    """`listener` hears of each fault, and gets None when the database works again."""

    def __init__(self) -> None:
        self.listener: Callable[[Unavailable | None], None] = lambda fault: None
        self._since: float | None = None
        self._seconds = 0.0
        self._logged_away = False
        self._logged_full_at = -math.inf

    def clock(self) -> float:
        """A monotonic clock that stands still during an outage."""
        return (self._since or time.monotonic()) - self._seconds

    def failed(self, fault: Unavailable, reason: object) -> Unavailable:
        now = time.monotonic()
        self._since = self._since or now
        if isinstance(fault, StorageFull):  # reads go on working, so there is no clear end to log
            if now > self._logged_full_at + _REMINDER_SECONDS:
                self._logged_full_at = now
                log.error("the database's disk is full", extra={"reason": str(reason)})
        elif not self._logged_away:
            self._logged_away = True
            log.warning("the database is not available", extra={"reason": str(reason)})
        self.listener(fault)
        return fault

    def succeeded(self) -> None:
        if (since := self._since) is None:
            return
        self._since, self._seconds = None, self._seconds + time.monotonic() - since
        if self._logged_away:
            self._logged_away = False
            log.info("the database is available again")
        self.listener(None)
