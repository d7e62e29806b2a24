"""From a source in any format to the channels of one household."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import pandas as pd

from smgym.reader.blocks import is_cover, joined_tables, timed_tables
from smgym.reader.channel import Channel
from smgym.reader.channels import find_channels
from smgym.reader.customers import household_by_name, one_household
from smgym.reader.decoding import to_utf8
from smgym.reader.green_button import green_button_channels, is_xml
from smgym.reader.job import Job, NoReadingsError, check_size, flag, listed, quoted
from smgym.reader.layout import table_from_text
from smgym.reader.merging import merged_columns, merged_series
from smgym.reader.nem12 import Day, is_nem12, nem12_channels, nem12_days
from smgym.reader.sideways import sideways_channels, sideways_header
from smgym.reader.sources import Allowance, Document, documents
from smgym.reader.table import Table, table_from_frame
from smgym.reader.unfold import unfold
from smgym.reader.workbook import sheets
from smgym.support.files import PathLike

MeterSource: TypeAlias = PathLike | Sequence[PathLike] | pd.DataFrame


def load(source: MeterSource, job: Job) -> tuple[list[Channel], list[Channel]]:
    """Return the series of readings, and a channel for each whole column, whatever it holds."""
    loader = _Loader(job)
    if isinstance(source, pd.DataFrame | pd.Series):
        loader.tables.append(unfold(table_from_frame(pd.DataFrame(source)), job))
    else:
        paths: Sequence[Any] = source if isinstance(source, list | tuple) else [source]
        if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
            raise ValueError(f"a meter source is a path, a list of paths or a pandas DataFrame, not {quoted(source)}")
        loader.add_files(paths)
    channels, columns = loader.finish()
    if own := one_household(channels, job):
        return merged_series(own, job), merged_columns(columns)
    return household_by_name(merged_series(channels, job), job), merged_columns(columns)


class _Loader:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.tables: list[Table] = []
        self.channels: list[Channel] = []
        self.days: list[Day] = []  # of NEM12 files
        self.is_optional: dict[str, bool] = {}  # by the name of each file or sheet
        self.passed_over: dict[str, str] = {}
        self.is_several = False

    def add_files(self, paths: Sequence[PathLike]) -> None:
        allowance = Allowance()
        found = list(documents(paths, allowance, self.job))
        if self.job.sheet is not None and not any(document.workbook_bytes for document in found):
            raise ValueError(f"there is no workbook, so no sheet {quoted(self.job.sheet)}; leave out {flag('sheet')}")
        self.is_several = len(found) > 1
        while found:  # so that each file's bytes can be freed
            document, texts = found.pop(0), []
            with self._reading([document.name], document.is_optional):
                if document.workbook_bytes:
                    texts = sheets(document, allowance, self.job)
                else:
                    texts = [document._replace(data=to_utf8(document.data, self.job))]
            del document
            self.is_several |= len(texts) > 1
            for text in texts:
                self.is_optional[text.name] = text.is_optional
                with self._reading([text.name], text.is_optional):
                    self._add_text(text)

    def _add_text(self, document: Document) -> None:
        data, name, job = document.data, document.name, self.job
        if is_xml(data):
            self.channels += green_button_channels(data, name, job)
        elif is_nem12(data):
            self.days += nem12_days(data, name)
        elif job.header_row is None and (header := sideways_header(data)):
            self.channels += sideways_channels(data, *header, name, job)
        else:
            self.tables.append(unfold(table_from_text(data, name, job), job))
        rows = [len(table.places) for table in self.tables]
        cells = sum(count * len(table.columns) for count, table in zip(rows, self.tables, strict=True))
        check_size(sum(rows), cells // max(sum(rows), 1))
        check_size(sum(len(channel.places) for channel in self.channels) + sum(len(day.cells) for day in self.days), 1)

    def finish(self) -> tuple[list[Channel], list[Channel]]:
        columns: list[Channel] = []
        self.channels += nem12_channels(self.days, self.job) if self.days else []
        tables, self.tables = joined_tables(self.tables), []
        for table in tables:
            names = [block.source for block in table.places.blocks]
            is_optional = all(self.is_optional.get(name) for name in names)
            with self._reading(names, is_optional):
                if is_optional and not self.job.start and is_cover(table):
                    raise NoReadingsError("found no two rows with a time and a reading")
                for part, times in timed_tables(table, self.job):
                    series, whole = find_channels(part, times, self.job)
                    self.channels += series
                    columns += whole
        if self.passed_over and not (self.channels or columns):
            name, cause = next(iter(self.passed_over.items()))
            raise ValueError(f"no file or sheet holds readings; in {quoted(name)}, {cause}")
        if self.passed_over:
            self.job.note(f"Passed over, as no dated readings were found: {listed(self.passed_over)}.")
        if self.is_several:
            used = [name for name in self.is_optional if name not in self.passed_over]
            self.job.understood["files"] = listed(used)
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
