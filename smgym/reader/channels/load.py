"""This module turns a source of any format into the channels of one household."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from smgym.reader.channels.blocks import is_cover, joined_tables, timed_tables
from smgym.reader.channels.channel import Channel
from smgym.reader.channels.green_button import green_button_channels, is_xml
from smgym.reader.channels.households import household_by_name, one_household
from smgym.reader.channels.merging import merged_columns, merged_series
from smgym.reader.channels.nem12 import Day, is_nem12, nem12_channels, nem12_days
from smgym.reader.channels.split import find_channels
from smgym.reader.channels.transposed import transposed_channels, transposed_header
from smgym.reader.channels.unpivot import unpivot
from smgym.reader.common import Context, NoReadingsError, flag, listed, quoted
from smgym.reader.common.limits import check_size
from smgym.reader.files.decoding import to_utf8
from smgym.reader.files.sources import Document, SizeLimit, documents, meter_files
from smgym.reader.files.workbook import sheets
from smgym.reader.tables.delimited import table_from_text
from smgym.reader.tables.table import Table, table_from_frame
from smgym.support.files import PathLike

MeterSource: TypeAlias = PathLike | Sequence[PathLike] | pd.DataFrame


def load(source: MeterSource, context: Context) -> tuple[list[Channel], list[Channel]]:
    """Return the channels of readings, and the raw columns: a channel for each unsplit column, whatever it holds."""
    loader = _Loader(context)
    if isinstance(source, pd.DataFrame | pd.Series):
        loader.tables.append(unpivot(table_from_frame(pd.DataFrame(source)), context))
    else:
        loader.add_files(_paths(source))
    channels, columns = loader.finish()
    if own := one_household(channels, context):
        return merged_series(own, context), merged_columns(columns)
    return household_by_name(merged_series(channels, context), context), merged_columns(columns)


def files_of(source: MeterSource) -> tuple[Path, ...]:
    """Return the absolute paths of a source's files. A data frame has none."""
    is_frame = isinstance(source, pd.DataFrame | pd.Series)
    return () if is_frame else tuple(file.resolve() for file in meter_files(_paths(source)))


def _paths(source: Any) -> Sequence[PathLike]:
    paths = source if isinstance(source, list | tuple) else [source]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise ValueError(f"a meter source is a path, a list of paths or a pandas DataFrame, not {quoted(source)}")
    return paths


class _Loader:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.tables: list[Table] = []
        self.channels: list[Channel] = []
        self.days: list[Day] = []  # of NEM12 files
        self.is_optional: dict[str, bool] = {}  # by the name of each file or sheet
        self.passed_over: dict[str, str] = {}
        self.is_several = False

    def add_files(self, paths: Sequence[PathLike]) -> None:
        limit = SizeLimit()
        found = list(documents(paths, limit, self.context))
        if self.context.layout.sheet is not None and not any(document.workbook_bytes for document in found):
            raise ValueError(
                f"there is no workbook, so no sheet {quoted(self.context.layout.sheet)}; leave out {flag('sheet')}"
            )
        self.is_several = len(found) > 1
        while found:  # so that each file's bytes can be freed
            document, texts = found.pop(0), []
            with self._reading([document.name], document.is_optional):
                if document.workbook_bytes:
                    texts = sheets(document, limit, self.context)
                else:
                    texts = [document._replace(data=to_utf8(document.data, self.context))]
            del document
            self.is_several |= len(texts) > 1
            for text in texts:
                self.is_optional[text.name] = text.is_optional
                with self._reading([text.name], text.is_optional):
                    self._add_text(text)

    def _add_text(self, document: Document) -> None:
        data, name, context = document.data, document.name, self.context
        if is_xml(data):
            self.channels += green_button_channels(data, name, context)
        elif is_nem12(data):
            self.days += nem12_days(data, name)
        elif context.layout.header_row is None and (header := transposed_header(data)):
            context.record_key("header_row", None)
            self.channels += transposed_channels(data, *header, name, context)
        else:
            self.tables.append(unpivot(table_from_text(data, name, context), context))
        rows = [len(table.origins) for table in self.tables]
        cells = sum(count * len(table.columns) for count, table in zip(rows, self.tables, strict=True))
        check_size(sum(rows), cells // max(sum(rows), 1))
        check_size(sum(len(channel.origins) for channel in self.channels) + sum(len(day.cells) for day in self.days), 1)

    def finish(self) -> tuple[list[Channel], list[Channel]]:
        columns: list[Channel] = []
        self.channels += nem12_channels(self.days, self.context) if self.days else []
        tables, self.tables = joined_tables(self.tables), []
        for table in tables:
            names = [block.source for block in table.origins.blocks]
            is_optional = all(self.is_optional.get(name) for name in names)
            with self._reading(names, is_optional):
                if is_optional and not self.context.layout.start and is_cover(table):
                    raise NoReadingsError("found no two rows with a time and a reading")
                for part, times in timed_tables(table, self.context):
                    series, whole = find_channels(part, times, self.context)
                    self.channels += series
                    columns += whole
        if self.passed_over and not (self.channels or columns):
            name, cause = next(iter(self.passed_over.items()))
            raise ValueError(f"no file or sheet holds readings; in {quoted(name)}, {cause}")
        if self.passed_over:
            self.context.note(f"Passed over, as no dated readings were found: {listed(self.passed_over)}.")
        if self.is_several:
            used = [name for name in self.is_optional if name not in self.passed_over]
            self.context.understood["files"] = listed(used)
        return self.channels, columns

    @contextmanager
    def _reading(self, names: list[str], is_optional: bool) -> Iterator[None]:
        """Say which file an error is in, and pass over one that was not asked for by name and has no readings."""
        try:
            yield
        except ValueError as error:
            if isinstance(error, NoReadingsError) and is_optional:
                self.passed_over |= dict.fromkeys(names, str(error))
            elif self.is_several:
                raise ValueError(f"in {listed(names, 3)}: {error}") from error
            else:
                raise
