"""SAS files lose no value, on the way in or out."""

import gzip
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from df_resample import ResampleError, ResampleWarning, sas
from df_resample.sas.replay import Opdy


def write(path, columns, **formats):
    writer = getattr(pyreadstat, "write_xport" if path.suffix == ".xpt" else "write_sas7bdat", None)
    if writer is None:
        pytest.skip("this pyreadstat writes no data sets")
    writer(pd.DataFrame(columns), str(path), variable_format=formats)
    return path


def write_bytes_as_text(path, values, code=None):
    """A file whose column `k` holds these bytes, and whose header states the encoding of this code."""
    holders = [chr(ord("A") + row) * 12 for row in range(len(values))]
    content = write(path, {"k": holders, "x": np.arange(len(values), dtype=float)}).read_bytes()
    for holder, value in zip(holders, values):
        content = content.replace(holder.encode(), value.ljust(12))
    path.write_bytes(content if code is None else content[:70] + bytes([code]) + content[71:])
    return path


def listed(column):
    return [None if pd.isna(value) else value for value in column]


def stored(path):
    df, about = pyreadstat.read_xport(str(path), disable_datetime_conversion=True)
    return listed(df["k"]), (about.original_variable_types["k"] or "").rstrip(".")


def boot(indata, outdata=None):
    return sas.opdy_boot(2, 2, indata, "k", bootvar="x", outdata=outdata, seed=1)


FORMATTED = [
    ("TIME8.", [0, 86400, 172800], [timedelta(0), timedelta(1), timedelta(2)]),
    ("HHMM.", [-1.5, 108000], [timedelta(seconds=-1.5), timedelta(hours=30)]),
    ("TIME12.3", [0.1 + 0.2, 1805125016.546 % 86400], [time(0, 0, 0, 300000), time(15, 36, 56, 546000)]),
    ("TIME8.", [0.123456789], None),
    ("TIME8.", [0.3, 0.1 + 0.2], None),
    ("TIME8.", [1e30], None),
    ("DATE9.", [-1, 20892], [date(1959, 12, 31), date(2017, 3, 14)]),
    ("DATE9.", [0, 9999999], None),
    ("YYMMDD10.", [1.25, 1.5], None),
    ("DTDATE9.", [1, 1805125016], [datetime(1960, 1, 1, 0, 0, 1), datetime(2017, 3, 14, 15, 36, 56)]),
    ("DATETIME22.3", [-0.25], [datetime(1959, 12, 31, 23, 59, 59, 750000)]),
    ("DATETIME20.", [0, 1e15], None),
    ("MONYY7.", [20892, 20893], None),
    ("COMMA12.2", [1.001, 1.002], None),
]


@pytest.mark.parametrize("name", ["in.xpt", "in.sas7bdat"])
@pytest.mark.parametrize(("sas_format", "numbers", "meant"), FORMATTED)
def test_formatted_numbers_are_read_grouped_and_written_back(tmp_path, name, sas_format, numbers, meant):
    keys = np.array([np.nan, *numbers])
    rows = np.arange(len(keys), dtype=float)
    path = write(tmp_path / name, {"k": keys[::-1], "x": rows[::-1]}, k=sas_format, x="TIME8.")
    expected = [None, *(meant or numbers)]
    assert listed(sas.read(path)["k"]) == expected[::-1]
    for out in "out.xpt", "out.parquet":
        table = boot(path, tmp_path / out)
        assert (listed(table["k"]), listed(table["bmean"])) == (expected, listed(rows))
    assert stored(tmp_path / "out.xpt") == (listed(keys), sas_format.rstrip("."))
    assert listed(pd.read_parquet(tmp_path / "out.parquet")["k"]) == expected


@pytest.mark.parametrize("numbers", [[3600.0, np.nan, 0.0], [np.nan]])
def test_ordinary_columns_have_the_types_that_pyreadstat_gives(tmp_path, numbers):
    formats = {"a": "DATE9.", "b": "DATETIME20.", "c": "TIME8.", "d": "YEAR4.", "e": "MMDDYYS10."}
    path = write(tmp_path / "a.xpt", {**dict.fromkeys(formats, numbers), "text": "é"}, **formats)
    pd.testing.assert_frame_equal(sas.read(path), pyreadstat.read_xport(str(path))[0])


MOMENT, SECONDS = datetime(2017, 3, 14, 15, 36, 56), 1805125016
FAITHFUL = [
    *((pa.timestamp(unit), MOMENT, SECONDS, "DATETIME") for unit in ("s", "ms", "us", "ns")),
    (pa.timestamp("ns"), MOMENT.replace(microsecond=546001), SECONDS + 0.546001, "DATETIME26.6"),
    (pa.timestamp("us", "UTC"), MOMENT.replace(tzinfo=UTC), SECONDS, "DATETIME"),
    (pa.date32(), date(1959, 12, 31), -1, "DATE"),
    (pa.time64("us"), time(1, 0, 0, 500000), 3600.5, "TIME20.6"),
    (pa.time32("s"), time(1), 3600, "TIME"),
    *((pa.duration(unit), timedelta(hours=-30), -108000, "TIME20") for unit in ("s", "ns")),
    (pa.decimal128(5, 2), Decimal("1.10"), 1.1, "7.2"),
    (pa.bool_(), True, 1, ""),
    (pa.int8(), -128, -128, ""),
    (pa.float32(), 0.5, 0.5, ""),
]
ENGINES = {
    "polars": pl.from_arrow,
    "numpy": pa.Table.to_pandas,
    "arrow": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
    "categorical": lambda table: table.to_pandas().astype({"k": "category"}),
}
each_engine = pytest.mark.parametrize("engine", ENGINES)


def keyed(engine, kind, key):
    return ENGINES[engine](pa.table({"k": pa.array([key, None], kind), "x": [1.0, 2.0]}))


@each_engine
@pytest.mark.parametrize(("kind", "key", "number", "sas_format"), FAITHFUL)
def test_a_frames_keys_are_written_as_sas_values(tmp_path, engine, kind, key, number, sas_format):
    df = keyed(engine, kind, key)
    assert boot(df, tmp_path / "a.xpt")["k"].dtype == df["k"].dtype
    numbers, found = stored(tmp_path / "a.xpt")
    assert numbers == [None, number]
    assert found == sas_format or (isinstance(key, Decimal) and found.endswith(".2"))


def test_categories_of_text_are_written_as_text(tmp_path):
    df = pl.DataFrame({"k": ["é", None], "x": [1.0, 2.0]})
    for kind in pl.Categorical, pl.Enum(["z", "é"]):
        for frame in df.cast({"k": kind}), df.cast({"k": kind}).to_pandas():
            boot(frame, tmp_path / "a.xpt")
            assert stored(tmp_path / "a.xpt") == (["", "é"], "")


@each_engine
@pytest.mark.parametrize(
    ("kind", "key", "cause"),
    [
        (pa.timestamp("us", "Asia/Tokyo"), MOMENT, "time zone"),
        (pa.timestamp("ns"), 1_500_000_000_000_000_001, "more digits"),
        (pa.duration("ns"), 1, "more digits"),
        (pa.decimal128(25, 20), Decimal("1.00000000000000000001"), "more digits"),
        (pa.float64(), 1e300, "too large or too small"),
        (pa.float64(), 1e-300, "too large or too small"),
        (pa.string(), "a\0b", "null character"),
    ],
)
def test_unfit_keys_are_refused_before_the_work_and_fit_parquet(
    tmp_path, monkeypatch, engine, kind, key, cause
):
    df = keyed(engine, kind, key)
    with monkeypatch.context() as patch:
        patch.setattr(Opdy, "run", lambda *_: pytest.fail("the work began"))
        with pytest.raises(ResampleError, match=f"'k' has .*{cause}.*Write a .parquet"):
            boot(df, tmp_path / "a.xpt")
    assert not list(tmp_path.iterdir())
    boot(df, tmp_path / "a.parquet")
    written = pq.read_table(tmp_path / "a.parquet")
    assert written["k"].to_pylist() == pa.array([None, key], kind).to_pylist()
    assert getattr(written["k"].type, "tz", None) == getattr(kind, "tz", None)
    assert written["bmean"].to_pylist() == [2, 1]


def test_other_keys_that_no_transport_file_holds(tmp_path):
    df = pd.DataFrame({"x": [1.0, 2.0], "a b": 1, "month": pd.PeriodIndex(["2020-01", None], freq="M")})
    df["zoned"] = time(1, tzinfo=UTC)
    for name, cause in ("a b", "a name"), ("month", "a type"), ("zoned", "times of day with a zone"):
        with pytest.raises(ResampleError, match=f"'{name}' has {cause}"):
            sas.opdy_boot(2, 2, df, [name], bootvar="x", outdata=tmp_path / "a.xpt", seed=1)
    table = sas.opdy_boot(2, 2, df, ["a b", "month"], bootvar="x", outdata=tmp_path / "a.parquet", seed=1)
    assert pd.read_parquet(tmp_path / "a.parquet").equals(table)


@pytest.mark.parametrize("encoding", ["latin-1", "utf_8", "mac_roman", "L1", "cp850", "utf-8-sig"])
def test_any_python_name_of_an_encoding(tmp_path, encoding):
    path = write_bytes_as_text(tmp_path / "a.xpt", ["café".encode(encoding), b""])
    assert listed(sas.read(path, encoding=encoding)["k"]) == ["café", ""]


@pytest.mark.parametrize("encoding", ["klingon", "hex", "utf-16", 8])
def test_what_is_no_encoding_of_a_file_is_refused(encoding):
    with pytest.raises(ResampleError, match="encoding"):
        sas.read("absent.xpt", encoding=encoding)


@pytest.mark.parametrize(
    ("code", "encoding", "word"),
    [(163, "mac_iceland", "Þór"), (61, "cp1251", "да"), (138, "cp932", "日本"), (28, "cp1252", "é€")],
)
def test_a_data_set_is_decoded_as_it_states(tmp_path, code, encoding, word):
    path = write_bytes_as_text(tmp_path / "a.sas7bdat", [word.encode(encoding)], code)
    assert listed(sas.read(path)["k"]) == [word]


@pytest.mark.parametrize(("name", "encoding"), [("a.sas7bdat", None), ("a.xpt", None), ("a.xpt", "utf8")])
def test_a_cut_character_spoils_nothing_else(tmp_path, name, encoding):
    path = write_bytes_as_text(tmp_path / name, ["Zürich".encode(), b"a\xc3", b"a\xc4"])
    with pytest.warns(ResampleWarning, match="bytes in 'k'"):
        assert listed(sas.read(path, encoding=encoding)["k"]) == ["Zürich", r"a\xc3", r"a\xc4"]
    with pytest.warns(ResampleWarning, match="bytes in 'k'") as caught:
        assert listed(boot(path)["bmean"]) == [0, 1, 2]
    assert len(caught) == 1


def test_a_last_accent_is_not_taken_for_a_cut(tmp_path):
    assert listed(sas.read(write_bytes_as_text(tmp_path / "a.xpt", [b"caf\xe9"]))["k"]) == ["café"]


def test_blank_last_rows_are_kept_where_the_file_counts_them(tmp_path):
    path = write(tmp_path / "a.xpt", {"k": ["a", "", ""]})
    content = bytearray(path.read_bytes())
    at = content.index(b"OBSV8") + 28
    content[at : at + 15] = b"3".rjust(15)
    path.write_bytes(content)
    assert listed(sas.read(path)["k"]) == ["a", "", ""]


@pytest.mark.parametrize("name", ["a.xpt", "a.sas7bdat"])
def test_gzipped_files(tmp_path, name):
    path = write(tmp_path / name, {"k": [1.0, np.nan], "x": [1.0, 2.0]}, k="DATE9.")
    packed = tmp_path / f"{name}.GZ"
    packed.write_bytes(gzip.compress(path.read_bytes()))
    assert sas.read(packed).equals(sas.read(path))
    assert boot(packed).equals(boot(path))
    packed.write_bytes(packed.read_bytes()[:-20])
    with pytest.raises(ResampleError, match=f"{name}.GZ.*truncated"):
        sas.read(packed)


@pytest.mark.parametrize("name", ["a.xpt", "a.sas7bdat", "a.parquet"])
def test_truncated_is_said_of_cut_files_and_no_others(tmp_path, name):
    path, columns = tmp_path / name, {"k": ["abc"] * 99, "x": np.arange(99.0)}
    if name == "a.parquet":
        pd.DataFrame(columns).to_parquet(path)
    else:
        write(path, columns)
    whole = path.read_bytes()
    for end in 3, 100, 480, -160, -1:
        path.write_bytes(whole[:end])
        with pytest.raises(ResampleError, match="truncated"):
            boot(path)
    others = [b"", b"a,b\n" * 99, b"**COMPRESSED** " * 9]
    if name == "a.xpt":
        others += [whole + b"\n", whole + whole[240:], whole.replace(b"NAMSTV8", b"XXXXXXX")]
    for content in others:
        path.write_bytes(content)
        with pytest.raises(ResampleError, match=name) as caught:
            boot(path)
        assert "is truncated" not in str(caught.value)
