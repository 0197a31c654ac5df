"""Read a stock file: its stages of preparation, the tables that it names, and its assessment."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from dataprep.cpue.options import CpueOptions
from dataprep.smoothing.options import SmoothOptions
from dataprep.smoothing.smooth import Smoothing
from dataprep.tables.options import MissingCodes, ReadOptions
from dataprep.tables.reader import read_with
from dataprep.workup.table_reference import Reference
from dataprep.workup.toml_file import TomlFile
from estimation.errors import suggest
from estimation.report.names import on_disk
from estimation.settings import SettingError
from estimation.stock import Stock
from estimation.stock.building import keys_of, read_stock
from estimation.stock.inputs import Part, of_source
from estimation.stock.production import ProductionStock
from estimation.stock.stock import check_name
from estimation.tables.headings import plain_name

FORMAT_VERSION = 1
_OWN_KEYS = ("format_version", "missing", "smooth", "cpue")

logger = logging.getLogger(__name__)


class StockFile:
    """Everything is checked when the file is opened, so that no mistake waits behind a long fit."""

    def __init__(self, path: Path, missing: MissingCodes = ()) -> None:
        """`missing` has codes for all of its tables, beyond those that the file names."""
        self.toml = TomlFile(path / "stock.toml" if path.is_dir() else path)
        self.inputs = {self.toml.path: self.toml.sha256}
        self._frames: dict[tuple[str, ReadOptions], pd.DataFrame] = {}
        self._kinds: dict[str, str] = {}
        self._stages: dict[str, Any] = {}
        values = self.toml.values
        self.name = str(values.get("name", "Stock"))
        self._assessment = {key: value for key, value in values.items() if key not in _OWN_KEYS}
        self._kind: Any = ProductionStock if "production" in values else Stock
        keys = keys_of(self._kind)
        with self.toml.pointing():
            if (version := values.get("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
                raise SettingError(
                    ("format_version",),
                    f"this yearclass reads version {FORMAT_VERSION}, not {version!r}. Correct the number, or upgrade.",
                )
            for key in sorted(self._assessment.keys() - set(keys)):
                raise SettingError((key,), f"this key is unknown. {suggest(key, [*keys, *_OWN_KEYS])}")
            stated = ReadOptions.parse({"missing": values.get("missing", ())}).missing
        self._missing = stated + missing
        for kind in ("smooth", "cpue"):
            self._read_stages(kind, values.get(kind, {}))
        #: The stock with placeholders for what the stages will give, or None if the file only prepares data.
        self.outline = self.stock({}) if self._assessment.keys() - {"name"} or not self._stages else None
        self._check_columns_of(missing)
        with self.toml.pointing():
            self._check_columns_of(stated)

    def prepare(self) -> dict[str, Any]:
        """Fit each stage."""
        fits = {}
        for name, stage in self._stages.items():
            doing = "Smoothing" if self._kinds[name] == "smooth" else "Standardizing"
            logger.info("%s %s", doing, name, extra={"stage": True})
            fits[name] = stage.fit()
            fits[name].title += f": {name}"
        return fits

    def stock(self, fits: Mapping[str, Any]) -> Any:
        with self.toml.pointing():
            stock = read_stock(self._kind, self._assessment, lambda reference: self._load(reference, fits))
        stock.data.stages = {name: fit for name, fit in fits.items() if fit in stock.data.stages.values()}
        stock.data.inputs |= self.inputs
        return stock

    def _check_columns_of(self, missing: MissingCodes) -> None:
        headings = sorted({heading for frame in self._frames.values() for heading in frame.columns})
        for column, _ in missing:
            if column and plain_name(column) not in map(plain_name, headings):
                raise SettingError(("missing",), f'no table has a column "{column}". {suggest(column, headings)}')

    def _read_stages(self, kind: str, stages: Any) -> None:
        data_key = "table" if kind == "smooth" else "records"
        with self.toml.pointing(kind):
            if not isinstance(stages, dict) or not all(isinstance(stage, dict) for stage in stages.values()):
                raise SettingError((), f"each stage needs a name. Head it [{kind}.NAME].")
        for name, settings in stages.items():
            with self.toml.pointing(kind, name):
                check_name(name)
                if name.lower() in map(str.lower, self._stages):
                    raise SettingError((), "another stage has this name. Rename one.")
            options = {key: value for key, value in settings.items() if key != data_key}
            if kind == "cpue" and "grid" in options:
                with self.toml.pointing(kind, name, "grid"):
                    options["grid"] = self._load(options["grid"], {})
            with self.toml.pointing(kind, name):
                checked = (SmoothOptions if kind == "smooth" else CpueOptions).parse(options)
                if data_key not in settings:
                    raise SettingError((data_key,), "this is required. Give the name of the file.")
            with self.toml.pointing(kind, name, data_key):
                frame = self._load(settings[data_key], {})
            with self.toml.pointing(kind, name):
                if isinstance(checked, SmoothOptions):
                    self._stages[name] = Smoothing(frame, checked)
                else:
                    from dataprep.cpue.standardize import Standardization

                    self._stages[name] = Standardization(frame, checked)
                self._kinds[name] = kind

    def _load(self, given: Any, fits: Mapping[str, Any]) -> Any:
        reference = Reference.parse({"file": given} if isinstance(given, str) else given)
        if reference.file is not None:
            return reference.select(self._file(reference.file, reference.reading))
        kind, name = ("smooth", reference.smooth) if reference.smooth is not None else ("cpue", reference.cpue)
        if self._kinds.get(str(name)) != kind:
            names = [stage for stage, other in self._kinds.items() if other == kind]
            raise SettingError((kind,), f"there is no stage [{kind}.{name}]. {suggest(str(name), names)}")
        if name in fits:
            return Part(fits[str(name)], reference.source, reference.covariance)
        outline = self._stages[str(name)].outline()
        outline.attrs["source"] = f"{self.toml.path}, the result of [{kind}.{name}]"
        return of_source(outline, reference.source)

    def _file(self, name: str, options: ReadOptions) -> pd.DataFrame:
        path = self.toml.path.parent / on_disk(name)
        if not os.path.exists(path):  # noqa: PTH110 - Path.exists raises on a name that is too long
            siblings = [sibling.name for sibling in self.toml.path.parent.glob("*.*")]
            raise SettingError((), f'there is no file "{name}" beside the stock file. {suggest(name, siblings)}')
        if (name, options) not in self._frames:
            frame = read_with(path, options, "stock file", also_missing=self._missing)
            self._frames[name, options] = frame
            self.inputs[path] = frame.attrs["sha256"]
        return self._frames[name, options]
