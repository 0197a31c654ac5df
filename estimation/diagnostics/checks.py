"""The diagnostics that a run asks for, checked before any fitting."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from estimation.diagnostics.arguments import FEWEST_YEARS, JITTERS, MOST_JITTERS, PEELS
from estimation.diagnostics.refits.batch import Batch
from estimation.errors import InputError
from estimation.settings import SettingError


@dataclass(frozen=True)
class Checks:
    """Each of `profiles` is a name, or `name=value,value,...`; and each of `lags` is `source=years`."""

    batch: Batch
    standard: bool = False
    peels: int | None = None
    jitters: int | None = None
    profiles: Sequence[str] = ()
    lags: Sequence[str] = ()

    @property
    def _are_asked_for(self) -> bool:
        return self.standard or self.peels is not None or self.jitters is not None or bool(self.profiles)

    def check(self, stock: Any) -> None:
        if self._lags() and not self.standard and self.peels is None:
            raise SettingError(("lag",), "this has no use without peels. Add --retro N or --diagnose.")
        if not self._are_asked_for:
            return
        if stock is None:
            raise InputError("This file only prepares data, so there is no assessment to diagnose.")
        for flag, count, most in (
            ("retro", self.peels, len(stock.data.years) - FEWEST_YEARS),
            ("jitter", self.jitters, MOST_JITTERS),
        ):
            if count is not None and not 1 <= count <= most:
                raise SettingError((flag,), f"{count} should be from 1 to {most}.")
        self._check_profiles(stock)
        if self.batch.scheduler:
            self.batch._client().close()

    def check_lags(self, stock: Any) -> None:
        """Once the stages are done, since their samples can lag too."""
        if not self.lags:
            return
        from estimation.diagnostics.refits.lags.finding import find_lags

        try:
            find_lags(stock, self._lags())
        except InputError as error:
            raise SettingError(("lag",), str(error)) from None

    def run(self, fit: Any) -> None:
        if not self._are_asked_for:
            return
        from estimation.diagnostics.refits.jittering import jitter
        from estimation.diagnostics.refits.peels import retrospective
        from estimation.diagnostics.refits.profiles import profile
        from estimation.diagnostics.standard import attempted, diagnose
        from estimation.results.workings import solution_of

        seed, done = solution_of(fit).seed, []
        if self.standard:
            peels = self.peels or PEELS
            diagnose(fit, peels=peels, jitters=self.jitters or JITTERS, seed=seed, lags=self._lags(), batch=self.batch)
        else:
            if self.peels:
                done.append(retrospective(fit, self.peels, lags=self._lags(), batch=self.batch))
            if self.jitters:
                done.append(jitter(fit, self.jitters, seed=seed, batch=self.batch))
        for name, values in self._profiles().items():
            done.append(attempted(fit, f"Profile of {name}", partial(profile, fit, name, values, batch=self.batch)))
        fit.diagnostics |= {each.name: each for each in done}

    def _check_profiles(self, stock: Any) -> None:
        if not (profiles := self._profiles()):
            return
        from estimation.diagnostics.refits.profiles import check_profile
        from estimation.models.simulation import parts_of

        try:
            parts_of(stock)
        except SettingError:
            return  # the stock's own fault, which is reported next, with its place in the file
        for name, values in profiles.items():
            try:
                check_profile(stock, name, values)
            except InputError as error:
                raise SettingError(("profile",), str(error)) from None

    def _lags(self) -> dict[str, int]:
        parts = [each.partition("=") for each in self.lags]
        try:
            lags = {source.strip(): int(years) for source, _, years in parts}
        except ValueError:
            raise SettingError(("lag",), "give a source and whole years, as in surveys.spring.index=1.") from None
        if len(lags) < len(parts):
            raise SettingError(("lag",), "a source comes twice. Give each once.")
        return lags

    def _profiles(self) -> dict[str, list[float] | None]:
        parts = [each.partition("=") for each in self.profiles]
        try:
            return {name: [float(each) for each in values.split(",")] if sign else None for name, sign, values in parts}
        except ValueError:
            raise SettingError(("profile",), "give NAME, or numbers as in NAME=0.15,0.2,0.25.") from None
