"""How Stock Synthesis ties the males' M and growth to the females', and the old's to the young's."""

from typing import Any

import numpy as np

from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.reading import ParameterLine

FEMALE, MALE = 1, 2
DIRECT, FROM_FEMALES, IN_TURN = 1, 2, 3


class Offsets:
    """Each value is entered under its key within [biology], or within [biology.male], for others to refer to."""

    def __init__(self, conversion: Conversion) -> None:
        self._conversion = conversion
        self._values = conversion.values
        self._approach = conversion.control.biology.offset_option
        self.sexes = range(FEMALE, conversion.data.sexes + 1)
        #: By sex and key: the path in the stock file, and the value if it is known.
        self._entered: dict[tuple[int, str], tuple[str, float | None]] = {}

    def value(
        self, sex: int, key: str, line: ParameterLine, *, after: str | None = None, positive: bool = False, **how: Any
    ) -> Any:
        """None where the males' is the females'. `after` is the key before it in a series, such as the young's CV.

        With `positive`, a male's value that is fixed below 0 stands for the females' too.
        """
        if self._approach == IN_TURN and after is not None:
            value = self._offset(line, sex, after)
        elif sex == FEMALE or self._approach == DIRECT:
            return self.direct(sex, key, line, positive=positive, **how)
        elif self._values.is_zero(line):
            return self._as_females(key, line)
        else:
            value = self._offset(line, FEMALE, key)
        return self._enter(sex, key, value)

    def direct(self, sex: int, key: str, line: ParameterLine, *, positive: bool = False, **how: Any) -> Any:
        """For a line that is no offset."""
        if sex == MALE and self._approach == DIRECT:
            is_zero = line.peek("value") == 0 and line.peek("phase") < 0
            if is_zero or (positive and self._values.is_constant(line) and line.peek("value") < 0):
                return self._as_females(key, line)
        return self._enter(sex, key, self._conversion.value(line, **how))

    def females(self, key: str) -> Any:
        """The females' value, for a place where the males' cannot be left out."""
        zero = ParameterLine(
            name=key, where="", lower=-1.0, upper=1.0, value=0.0, prior=0.0, prior_sd=1.0, prior_type=0, phase=-1
        )
        path, known = self._entered[FEMALE, key]
        return self._conversion.value(zero, offset_from=path) if known is None else known

    def _as_females(self, key: str, line: ParameterLine) -> None:
        self._values.unused(line)
        self._entered[MALE, key] = self._entered[FEMALE, key]

    def _offset(self, line: ParameterLine, sex: int, key: str) -> Any:
        path, known = self._entered[sex, key]
        if known is not None and self._values.is_constant(line):
            return known * float(np.exp(self._values.known(line)))
        return self._conversion.value(line, offset_from=path, scale="log")

    def _enter(self, sex: int, key: str, value: Any) -> Any:
        path = f"biology.{key}" if sex == FEMALE else f"biology.male.{key}"
        self._entered[sex, key] = path, None if isinstance(value, dict) else value
        return value
