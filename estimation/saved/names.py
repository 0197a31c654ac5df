"""Which names may become files or folders among a run's results."""

from pathlib import Path, PureWindowsPath

_MOST_STEPS = 20


def stays_inside(name: str) -> bool:
    """Whether this path, taken from any folder, leads to a place inside it."""
    path = PureWindowsPath(name)  # it knows both kinds of slash
    if path.root or Path(name).anchor or "\0" in name:
        return False
    if not 0 < len(path.parts) <= _MOST_STEPS:
        return False
    return all(step.strip(". ") for step in path.parts)  # Windows drops a name's last dots and spaces
