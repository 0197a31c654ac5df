"""The base of all settings, and their errors in plain words."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from estimation.errors import InputError, suggest

Key = tuple[str | int, ...]
_Entry = TypeVar("_Entry", bound=BaseModel)
MAX_SPAN = 1000
_UNION_MEMBERS = ("float", "constrained-float", "int", "bool", "str")


class SettingError(InputError):
    """A bad setting. `key` is its path, from which a reader can point to the line of a file or to a flag."""

    def __init__(self, key: Key, problem: str) -> None:
        self.key, self.problem = key, problem
        super().__init__(f"{'.'.join(map(str, key))}: {problem}" if key else problem)

    def under(self, *parents: str | int) -> "SettingError":
        return SettingError((*parents, *self.key), self.problem)

    def __reduce__(self) -> tuple[Any, ...]:
        return SettingError, (self.key, self.problem)


@contextmanager
def under(*parents: str | int) -> Iterator[None]:
    """Complete the path of any setting that is refused inside."""
    try:
        yield
    except SettingError as error:
        raise error.under(*parents) from None


class Settings(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, arbitrary_types_allowed=True, defer_build=True
    )

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        """Every key that may be given, with its default."""
        return {key: field.default for key, field in cls.model_fields.items()}

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        for key in values if isinstance(values, Mapping) else []:
            if key not in cls.model_fields and key not in cls.defaults():
                raise SettingError((key,), f"this key is unknown. {suggest(str(key), cls.defaults())}")
        return values

    def refuse(self, key: str, when: bool, reason: str, *parents: str | int) -> None:
        """Refuse a setting that was given but would have no effect, so that no one believes that it has."""
        if not when or key not in self.model_fields_set:
            return
        value = getattr(self, key)
        default = self.defaults()[key]
        if value is not None if default is None else value != default:
            raise SettingError((*parents, key), f"this has no use here: {reason}. Remove it.")

    @classmethod
    def parse(cls, values: Any) -> Self:
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise plain_error(error) from None


def plain_error(error: ValidationError) -> InputError:
    first = error.errors()[0]
    # Pydantic adds the member of a union that it tried, such as "list[float]", to the path.
    key = tuple(part for part in first["loc"] if part not in _UNION_MEMBERS and "[" not in str(part))
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, SettingError):
        return cause.under(*key)
    if isinstance(cause, InputError):
        return cause
    if cause is not None:
        return SettingError(key, str(cause))
    if first["type"] == "missing":
        return SettingError(key, "this is required. Add it.")
    wanted = "a table of keys, such as { key = value }" if first["type"] in ("model_type", "dict_type") else None
    problem = f"it should be {wanted}" if wanted else first["msg"].replace("Input should", "it should")
    return SettingError(key, f"{_shown(first['input'])} is not valid: {problem[0].lower()}{problem[1:]}.")


def validated_entries(kind: type[_Entry], entries: Iterable[Any], context: Any) -> Iterator[_Entry]:
    """Each entry of a list in turn. An error names the entry by its place in the list."""
    for number, entry in enumerate(entries):
        try:
            yield kind.model_validate(entry, context=context)
        except ValidationError as error:
            plain = plain_error(error)
            raise (plain.under(number) if isinstance(plain, SettingError) else plain) from None


def _shown(value: Any) -> str:
    text = f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) <= 40 and "\n" not in text else "this value"


def _as_pair(span: Any) -> Any:
    if isinstance(span, str):
        span = span.split(":")
    elif isinstance(span, range) and span:
        span = span[0], span[-1]
    if not isinstance(span, list | tuple) or len(span) != 2:
        raise ValueError("give the first and the last, as [3, 21] or 3:21.")
    return span


def _ordered(span: tuple[int, int]) -> tuple[int, int]:
    if not 0 <= span[1] - span[0] < MAX_SPAN:
        raise ValueError(
            f"{span[0]} to {span[1]} should rise, and cover at most {MAX_SPAN}. Give the first, then the last."
        )
    if abs(span[0]) > 1e6:
        raise ValueError(f"{span[0]} is not a year or an age. Correct it.")
    return span


def as_list(given: Any) -> Any:
    """From one name, or several with commas between them, as a flag gives them."""
    if isinstance(given, str):
        return [name.strip() for name in given.split(",")]
    if isinstance(given, int | float):
        return [given]
    return given


#: The first and last of a run of years or ages.
Span = Annotated[tuple[int, int], BeforeValidator(_as_pair), AfterValidator(_ordered)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
#: The names of one or more columns, and one or more of a column's labels.
Columns = Annotated[tuple[str, ...], BeforeValidator(as_list)]
Codes = Annotated[tuple[str | int, ...], BeforeValidator(as_list)]


class Search(Settings):
    """How hard the optimiser tries."""

    starts: int = Field(default=1, ge=1, le=10_000)
    seed: int = Field(default=0, ge=0)
    max_steps: int = Field(default=500, ge=0)

    @property
    def search(self) -> dict[str, int]:
        return {name: getattr(self, name) for name in Search.model_fields}


def each(span: tuple[int, int]) -> range:
    return range(span[0], span[1] + 1)


def walk(value: Any, key: Key = ()) -> Iterator[tuple[Key, Settings]]:
    """Every table of settings with its path, parents first."""
    if isinstance(value, Settings):
        yield key, value
    if isinstance(value, Settings | dict | tuple):
        for name, child in enumerate(value) if isinstance(value, tuple) else dict(value).items():
            yield from walk(child, (*key, name))
