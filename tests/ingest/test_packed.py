"""A written table is read back exactly, though it stores whole numbers as integers."""

import polars as pl

from studybase.ingest.table import Extract, RawColumn, Table


def test_floats_come_back_as_they_were(tmp_path):
    values = {"*": [1.0, None], "half": [1.0, 0.5], "long": [1.0, 2.0**31], "zero": [1.0, -0.0]}
    columns = {name: RawColumn(pl.Series(each)) for name, each in values.items()}
    paths = tmp_path / "table.parquet", tmp_path / "table.json"
    Table.of(Extract("file", 2, columns, list(columns))).write(*paths)
    assert pl.read_parquet_schema(paths[0])["*"] == pl.Int32
    read = Table.read(*paths)
    assert repr({name: read.column(name).values.to_list() for name in values}) == repr(values)
