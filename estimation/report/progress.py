"""Show what a command is doing: on a terminal as it goes, and in a log now and then."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress_bar import ProgressBar
from rich.status import Status
from rich.table import Table
from rich.text import Text

SECONDS_BETWEEN_LINES = 30


@contextmanager
def shown(first_stage: str) -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in ("dataprep", "estimation")]
    levels = [logger.level for logger in loggers]
    status = Console(stderr=True).status(first_stage)
    handler = _Progress(status)
    for logger in loggers:
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
    try:
        with status:
            announce(first_stage)
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.removeHandler(handler)
            logger.setLevel(level)


def announce(stage: str) -> None:
    logging.getLogger("dataprep").info(stage, extra={"stage": True})


class _Progress(logging.Handler):
    """Shows the current stage, and the latest step within it. A record with a `share_done` gets a bar."""

    def __init__(self, status: Status) -> None:
        super().__init__()
        self._status, self._stage = status, ""
        self._last_line = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        if is_stage := hasattr(record, "stage"):
            self._stage = record.getMessage()
        words = Text(self._stage if is_stage else f"{self._stage}: {record.getMessage()}")
        console = self._status.console
        if not console.is_terminal and time.monotonic() - self._last_line >= SECONDS_BETWEEN_LINES:
            console.print(words, soft_wrap=True)
            self._last_line = time.monotonic()
        if not hasattr(record, "share_done"):
            self._status.update(words)
            return
        line = Table.grid(padding=(0, 1))
        line.add_row(ProgressBar(total=1, completed=record.share_done, width=30), words)
        self._status.update(line)
