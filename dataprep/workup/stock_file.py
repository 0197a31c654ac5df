"""Read a stock file: its stages of preparation, the tables that it names, and its assessment."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from dataprep.tables.options import MissingCodes, ReadOptions
from dataprep.tables.reader import read_with
from dataprep.workup.stages import STAGES, Stage, Task
from dataprep.workup.table_reference import Reference, StageName
from dataprep.workup.toml_file import TomlFile
from estimation.errors import suggest
from estimation.report.names import on_disk
from estimation.settings import SettingError, under
from estimation.stock import Stock
from estimation.stock.building import keys_of, read_stock
from estimation.stock.production import ProductionStock
from estimation.stock.schema.inputs import Part, of_source, rows_where
from estimation.stock.stock import check_name
from estimation.tables.headings import plain_name

FORMAT_VERSION = 1

logger = logging.getLogger(__name__)


class StockFile:
    """Everything is checked when the file is opened, so that no mistake waits behind a long fit."""

    def __init__(self, path: Path, missing: MissingCodes = ()) -> None:
        """`missing` has codes for all of its tables, beyond those that the file names."""
        self.toml = TomlFile(path / "stock.toml" if path.is_dir() else path)
        self.inputs = {self.toml.path: self.toml.sha256}
        self._frames: dict[tuple[str, ReadOptions], pd.DataFrame] = {}
        self._tasks: dict[StageName, Task] = {}
        values = self.toml.values
        self.name = str(values.get("name", "Stock"))
        own_keys = ["format_version", "missing", *STAGES]
        self._assessment = {key: value for key, value in values.items() if key not in own_keys}
        self._kind: Any = ProductionStock if "production" in values else Stock
        keys = keys_of(self._kind)
        with self.toml.pointing():
            _check_version(values.get("format_version", FORMAT_VERSION))
            for key in sorted(self._assessment.keys() - set(keys)):
                raise SettingError((key,), f"this key is unknown. {suggest(key, [*keys, *own_keys])}")
            stated = ReadOptions.parse({"missing": values.get("missing", ())}).missing
        self._missing = stated + missing
        for stage in STAGES.values():
            self._read_stages(stage, values.get(stage.heading, {}))

        #: The stock with placeholders for what the stages will give, or None if the file only prepares data.
        self.outline: Any = None
        only_prepares = self._tasks and self._assessment.keys() <= {"name"}
        if not only_prepares:
            self.outline = self.stock({})
        self._check_columns_of(missing)
        with self.toml.pointing():
            self._check_columns_of(stated)

    def prepare(self) -> dict[str, Any]:
        """Fit each stage."""
        fits = {}
        for (heading, name), task in self._tasks.items():
            logger.info("%s %s", STAGES[heading].activity, name, extra={"stage": True})
            fits[name] = task.fit()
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

    def _read_stages(self, stage: Stage, by_name: Any) -> None:
        with self.toml.pointing(stage.heading):
            if not isinstance(by_name, dict) or not all(isinstance(each, dict) for each in by_name.values()):
                raise SettingError((), f"each stage needs a name. Head it [{stage.heading}.NAME].")
        for name, settings in by_name.items():
            with self.toml.pointing(stage.heading, name):
                check_name(name)
                if any(name.lower() == other.name.lower() for other in self._tasks):
                    raise SettingError((), "another stage has this name. Rename one.")
                self._tasks[StageName(stage.heading, name)] = self._check_stage(stage, settings)

    def _check_stage(self, stage: Stage, settings: dict[str, Any]) -> Task:
        given = {key: value for key, value in settings.items() if key != stage.data_key}
        for key in stage.table_options:
            if key in given:
                given[key] = self._table_of_stage(settings, key)
        options = stage.options.parse(given)
        if stage.data_key not in settings:
            raise SettingError((stage.data_key,), "this is required. Give the name of the file.")
        return stage.check(self._table_of_stage(settings, stage.data_key), options)

    def _table_of_stage(self, settings: dict[str, Any], key: str) -> pd.DataFrame:
        with under(key):
            reference = Reference.of(settings[key])
            if reference.stage is not None:  # stages are checked before any is fitted, so it would get placeholders
                raise SettingError((), f"a stage cannot read the result of {reference.stage}. Give the name of a file.")
            return self._from_file(reference)

    def _load(self, given: Any, fits: Mapping[str, Any]) -> pd.DataFrame | Part:
        reference = Reference.of(given)
        wanted = reference.stage
        if wanted is None:
            return self._from_file(reference)
        if wanted not in self._tasks:
            names = [other.name for other in self._tasks if other.heading == wanted.heading]
            raise SettingError((wanted.heading,), f"there is no stage {wanted}. {suggest(wanted.name, names)}")
        if wanted.name in fits:
            return Part(fits[wanted.name], reference.source, reference.covariance, reference.labels_wanted)
        outline = self._tasks[wanted].outline()
        outline.attrs["source"] = f"{self.toml.path}, the result of {wanted}"
        return rows_where(of_source(outline, reference.source), reference.labels_wanted)

    def _from_file(self, reference: Reference) -> pd.DataFrame:
        return reference.select(self._file(str(reference.file), reference.reading))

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


def _check_version(version: Any) -> None:
    if version != FORMAT_VERSION:
        raise SettingError(
            ("format_version",),
            f"this yearclass reads version {FORMAT_VERSION}, not {version!r}. Correct the number, or upgrade.",
        )
