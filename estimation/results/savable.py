"""What saving and comparing need of a fit. They can tell a fit by this without loading PyTorch."""

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

from estimation.report.sections import Chapter, Section


@runtime_checkable
class Savable(Section, Protocol):
    """A section that can be saved and opened again. It may divide itself into chapters."""

    _kind: str

    def _state(self, analyses: Mapping[str, Section]) -> dict[str, Any]: ...
    def _settings(self) -> dict[str, Any]: ...
    def _chapters(self) -> list[Chapter]: ...
