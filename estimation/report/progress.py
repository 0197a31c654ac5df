"""Show on a terminal what a command is doing."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress_bar import ProgressBar
from rich.status import Status
from rich.table import Table
from rich.text import Text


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

    def emit(self, record: logging.LogRecord) -> None:
        if is_stage := hasattr(record, "stage"):
            self._stage = record.getMessage()
        words = Text(self._stage if is_stage else f"{self._stage}: {record.getMessage()}")
        if not hasattr(record, "share_done"):
            self._status.update(words)
            return
        line = Table.grid(padding=(0, 1))
        line.add_row(ProgressBar(total=1, completed=record.share_done, width=30), words)
        self._status.update(line)
