"""The folder in which finished refits wait, so that an interrupted batch resumes. Its files are plain JSON."""

import hashlib
import json
import logging
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

logger = logging.getLogger(__name__)


def read(place: Path) -> dict[str, Any] | None:
    """None unless the file is whole, and was written under this name."""
    try:
        kept = json.loads(place.read_text(encoding="utf-8"))
        if kept["sha256"] == _seal(place, json.dumps(kept["result"])):
            return dict(kept["result"])
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        pass
    return None


def write(place: Path, result: dict[str, Any]) -> bool:
    """Whether it could be kept. If not, the batch goes on, since it holds its results in memory too."""
    text = json.dumps({"sha256": _seal(place, json.dumps(result)), "result": result})
    draft = place.with_name(f"{uuid.uuid4().hex}.part")  # two runs may share the folder
    try:
        place.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(text, encoding="utf-8")
        draft.replace(place)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        logger.warning("Refits cannot be kept in %s (%s), so this run could not resume.", place.parent, error.strerror)
        return False
    return True


def _seal(place: Path, text: str) -> str:
    return hashlib.sha256(f"{place.name} {text}".encode()).hexdigest()
