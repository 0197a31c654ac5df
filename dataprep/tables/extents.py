"""Measure how far a workbook's cells reach, before it is opened.

The library that reads a sheet lays out the whole rectangle around its cells, so one stray cell can cost gigabytes.
The size that a sheet declares may be wrong in either direction, so the cells themselves are counted.
"""

import io
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from xml.parsers import expat

_MAX_CELLS = 30_000_000
_MAX_CELLS_IF_MOSTLY_EMPTY = 3_000_000
_MAX_LETTERS = 400_000_000
_ADDRESS = re.compile(r"([A-Za-z]+)(\d+)")
_ANY_CELL = re.compile(rb"[<:]c[\s/>]")
_USUAL_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,7})"(?: [st]="\w+")* ?/?>')


@dataclass
class Extent:
    """The last row and column that hold anything, counted from 1, and how much there is."""

    rows: int = 0
    columns: int = 0
    filled: int = 0
    letters: int = 0

    def add(self, row: int, column: int, cells: int = 1, letters: int = 0) -> None:
        self.rows = max(self.rows, row)
        self.columns = max(self.columns, column)
        self.filled += cells
        self.letters += letters

    @property
    def problem(self) -> str | None:
        area = self.rows * self.columns
        reach = f"the sheet reaches to row {self.rows} and column {self.columns}"
        remedy = "Clear any stray cell beyond the table, or save it as CSV."
        if area > _MAX_CELLS:
            return f"{reach}, which is more than {_MAX_CELLS:,} cells. {remedy}"
        if area > max(_MAX_CELLS_IF_MOSTLY_EMPTY, 20 * self.filled):
            return f"{reach}, but only {self.filled:,} of those cells are filled. {remedy}"
        if self.letters > _MAX_LETTERS:
            return f"the sheet's text has more than {_MAX_LETTERS:,} letters. Remove the columns of long text."
        return None


class _XmlScan:
    """Calls `start`, `text` and `end` for an XML file's parts, whose names lose their prefixes."""

    def __init__(self, content: bytes) -> None:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = lambda tag, attributes: self.start(tag.rpartition(":")[2], attributes)
        parser.EndElementHandler = lambda tag: self.end(tag.rpartition(":")[2])
        parser.CharacterDataHandler = self.text
        parser.EntityDeclHandler = self._refuse_entity
        parser.Parse(content, True)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        pass

    def text(self, text: str) -> None:
        pass

    def end(self, tag: str) -> None:
        pass

    def _refuse_entity(self, *_: object) -> None:
        raise ValueError("it defines XML entities")


class _Elements(_XmlScan):
    """The attributes of each element with one tag."""

    def __init__(self, content: bytes, tag: str) -> None:
        self._tag = tag
        self.found: list[dict[str, str]] = []
        super().__init__(content)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == self._tag:
            self.found.append({name.rpartition(":")[2]: value for name, value in attributes.items()})


class _SharedStrings(_XmlScan):
    """The length of each text that an xlsx file stores once, for any number of cells."""

    def __init__(self, content: bytes) -> None:
        self.lengths: list[int] = []
        super().__init__(content)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "si":
            self.lengths.append(0)

    def text(self, text: str) -> None:
        if self.lengths:
            self.lengths[-1] += len(text)


class _XlsxSheet(_XmlScan):
    """A row or cell without an address follows the one before it. A cell that is only formatted does not count."""

    def __init__(self, content: bytes, shared_lengths: list[int]) -> None:
        self.extent = Extent()
        self._shared_lengths = shared_lengths
        self._row = self._cell_row = self._column = 0
        self._is_shared = False
        super().__init__(content)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "row":
            self._row = int(attributes.get("r", self._row + 1))
            self._column = 0
        elif tag == "c":
            self._is_shared = attributes.get("t") == "s"
            self._cell_row, self._column = self._row, self._column + 1
            if "r" in attributes:
                self._cell_row, self._column = _place(attributes["r"])
        elif tag in ("v", "is"):
            self.extent.add(self._cell_row, self._column)

    def text(self, text: str) -> None:
        if self._is_shared and text.isdecimal() and int(text) < len(self._shared_lengths):
            self.extent.letters += self._shared_lengths[int(text)]


class _OdsSheets(_XmlScan):
    """Rows and cells may each say that they repeat, and empty ones commonly do so to the sheet's edge."""

    def __init__(self, content: bytes) -> None:
        self.extents = [Extent()]
        self._row = self._column = self._row_repeats = self._cells = 0
        super().__init__(content)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        values = {name.rpartition(":")[2]: value for name, value in attributes.items()}
        if tag == "table":
            self.extents.append(Extent())
            self._row = 0
        elif tag == "table-row":
            self._row_repeats = abs(int(values.get("number-rows-repeated", 1)))
            self._row += self._row_repeats
            self._column = 0
        elif tag in ("table-cell", "covered-table-cell"):
            repeats = abs(int(values.get("number-columns-repeated", 1)))
            self._column += repeats
            self._cells = repeats * self._row_repeats
            if any("value" in name or name == "formula" for name in values):
                # A repeated cell is stored once, so it does not show that the sheet is as full as it says.
                self.extents[-1].add(self._row, self._column, letters=self._cells * len(values.get("string-value", "")))
        elif tag == "s":
            self.text(" ", times=int(values.get("c", 1)))

    def text(self, text: str, times: int = 1) -> None:
        self.extents[-1].letters += len(text) * times * self._cells

    def end(self, tag: str) -> None:
        if tag in ("table-cell", "covered-table-cell"):
            self._cells = 0


def zipped_extents(members: dict[str, bytes], sheet: str | None) -> list[Extent]:
    """Of an xlsx, xlsb or ods file: each sheet that would be laid out in order to read this one."""
    parts = {name.lower().replace("\\", "/"): content for name, content in members.items()}
    extents = _OdsSheets(parts["content.xml"]).extents if "content.xml" in parts else []
    shared = [_SharedStrings(content).lengths for name, content in parts.items() if name.endswith("sharedstrings.xml")]
    for name in _sheet_parts(parts, sheet):
        if any(each.endswith("workbook.bin") for each in parts):
            extents.append(_xlsb_extent(parts[name]))
        else:
            extents.append(_xlsx_extent(parts[name], shared[0] if shared else []))
    return extents


def _xlsx_extent(content: bytes, shared_lengths: list[int]) -> Extent:
    """Where every cell is written in the usual way, their addresses give a bound, in a fraction of the time."""
    addresses = _USUAL_CELL.findall(content)
    if addresses and len(addresses) == len(_ANY_CELL.findall(content)):
        rows = max(int(row) for _, row in addresses)
        columns = max(_place(f"{letters.decode()}1")[1] for letters in {letters for letters, _ in addresses})
        bound = Extent(rows, columns, len(addresses), len(addresses) * max(shared_lengths, default=0))
        if not bound.problem:
            return bound
    return _XlsxSheet(content, shared_lengths).extent


def _sheet_parts(parts: dict[str, bytes], sheet: str | None) -> set[str]:
    """The files that hold the named sheet, or all sheets. An xlsb file does not give their names in XML."""

    def elements(ending: str, tag: str) -> list[dict[str, str]]:
        return [each for name in parts if name.endswith(ending) for each in _Elements(parts[name], tag).found]

    wanted = {each.get("id") for each in elements("workbook.xml", "sheet") if sheet in (None, each.get("name"))}
    links = [link for link in elements("workbook.xml.rels", "Relationship") if link.get("Id") in wanted]
    links += [link for link in elements("workbook.bin.rels", "Relationship") if "sheets/" in link.get("Target", "")]
    files = {link.get("Target", "").lower().rpartition("/")[2] for link in links}
    return {name for name in parts if name.rpartition("/")[2] in files}


def _place(address: str) -> tuple[int, int]:
    """The row and column of an address such as BZ12."""
    if not (match := _ADDRESS.fullmatch(address)):
        raise ValueError(f'a cell has the address "{address[:20]}"')
    column = 0
    for letter in match[1].upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(match[2]), column


_XLSB_ROW = 0
_XLSB_CELLS = range(2, 12)  # 1 is a blank cell


def _xlsb_extent(content: bytes) -> Extent:
    """A record is its kind, its length and its data. A row's starts with its number, and a cell's with its column."""
    extent, row, stream = Extent(), 0, io.BytesIO(content)
    while stream.tell() < len(content):
        kind = _seven_bits_a_byte(stream, most=2)
        data = stream.read(_seven_bits_a_byte(stream, most=4))
        number = int.from_bytes(data[:4], "little") + 1
        if kind == _XLSB_ROW:
            row = number
        elif kind in _XLSB_CELLS:
            extent.add(row, number)
    return extent


def _seven_bits_a_byte(stream: io.BytesIO, most: int) -> int:
    number = 0
    for place in range(most):
        byte = int.from_bytes(stream.read(1))
        number |= (byte & 0x7F) << (7 * place)
        if byte < 0x80:
            break
    return number


_XLS_NEW_SHEET = 0x0809
_XLS_RUN_OF_NUMBERS = 0x00BD
_XLS_CELLS = {0x0006, 0x00D6, 0x00FD, 0x0203, 0x0204, 0x0205, 0x027E}


def xls_extents(content: bytes) -> list[Extent]:
    """Of every sheet in the old binary format, since they are all laid out at once."""
    extents = [Extent()]
    for kind, data in _xls_records(content):
        if kind == _XLS_NEW_SHEET:
            extents.append(Extent())
        elif kind in _XLS_CELLS or kind == _XLS_RUN_OF_NUMBERS:
            row, column = struct.unpack_from("<HH", data)
            cells = (len(data) - 6) // 6 if kind == _XLS_RUN_OF_NUMBERS else 1
            extents[-1].add(row + 1, column + cells, cells)
    return extents


def _xls_records(content: bytes) -> Iterator[tuple[int, bytes]]:
    import olefile

    with olefile.OleFileIO(io.BytesIO(content)) as container:
        names = [name for name in ("Workbook", "Book") if container.exists(name)]
        if any(container.get_size(name) > len(content) for name in names):
            raise ValueError("it is shorter than it says")
        records = io.BytesIO(b"".join(container.openstream(name).read() for name in names))
    while len(head := records.read(4)) == 4:
        kind, length = struct.unpack("<HH", head)
        yield kind, records.read(length)
