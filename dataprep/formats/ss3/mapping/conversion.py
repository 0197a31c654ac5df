"""One conversion under way, with the way in which its parameter lines become values."""

from dataprep.formats.draft import Draft
from dataprep.formats.ss3.mapping.context import Context
from dataprep.formats.ss3.mapping.values.parameters import Values
from dataprep.formats.ss3.reading import Model


class Conversion(Context):
    """`value(line, ...)` gives a parameter line as a value of the stock file."""

    def __init__(self, model: Model, draft: Draft) -> None:
        super().__init__(model, draft)
        self.values = Values(self)
        self.value = self.values
