"""The macros' calls: their arguments, their input and their output."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import pandas as pd
import polars as pl

from ..boot.request import BootOptions
from ..boot.statistics.catalogue import Statistic
from ..core import options
from ..core.job import Job
from ..core.request import Common, Layout, ValueColumns
from ..errors import ResampleTypeError, warn
from ..frames import wrap
from ..frames.arms import decode
from ..frames.base import Name, Text
from ..frames.groups import Groups
from ..kernels.random.ranuni import MODULUS
from ..permute.request import TestOptions
from ..runtime.limits import MOST_RESAMPLES
from ..runtime.scheduler import Runner
from .counting import NARROWEST, WIDEST
from .files import FilePath
from .formats import Format
from .reading import DataSet, match_names, read_input
from .replay import Opdn, Opdy
from .writing import output_path, require_writable_keys, write

ByVars = str | Sequence[str] | None

_BEST_WIDTH = 12  # of BEST. with no width given


def opdn(
    num_psmps: int,
    indata: Any,
    outdata: FilePath | None = None,
    byvars: ByVars = None,
    *,
    samp2var: str,
    permvar: str,
    seed: int | None = None,
    width: int = 8,
) -> Any:
    """`%OPDN`: a two-sample permutation test of the sum in each stratum.

    Returns the macro's table, `byvars…, permvar, n_psamp, num_psmps, p_left, p_right, p_both`: a frame
    of the input's kind, or a pandas frame for a path. Column names match in any letter case.

    Example:
        >>> from df_resample import datasets, sas
        >>> df = datasets.pricing(1000, geographies=1, engine="pandas")
        >>> sas.opdn(9999, df, byvars="segment", samp2var="cntrl_test", permvar="price").round(2)
            segment permvar  n_psamp  num_psmps  p_left  p_right  p_both
        0  segment1   price      100       9999    0.92     0.08    0.16
        1  segment2   price      100       9999    0.28     0.76    0.54
        2  segment3   price      100       9999    0.75     0.25    0.50

    Args:
        num_psmps: The number of permutation samples.
        indata: A pandas or Polars frame, or the path of a `.sas7bdat`, `.xpt` or `.parquet` file.
        outdata: An `.xpt` or `.parquet` file to write the table to.
        byvars: The strata's columns, as a list or separated by spaces.
        samp2var: The column of "C" and "T".
        permvar: The column to permute.
        seed: A positive seed replays the macro draw for draw, with its quirks of counting. Otherwise
            the fast kernels are used, and the counting is correct.
        width: The characters that the observed sum keeps in a replay, from 4 to 32: 12 for a `permvar`
            whose format is `BEST12.`.
    """
    width = options.whole("width", width, least=NARROWEST, most=WIDEST)
    return _opdn(num_psmps, indata, outdata, byvars, samp2var, permvar, seed, width)


def opdn_alt(
    num_psmps: int,
    indata: Any,
    outdata: FilePath | None = None,
    byvars: ByVars = None,
    *,
    samp2var: str,
    permvar: str,
    seed: int | None = None,
) -> Any:
    """`%OPDN_alt`: the same test and table as `opdn`, but a replay does not round the observed sum.

    Example:
        >>> from df_resample import datasets, sas
        >>> df = datasets.pricing(1000, geographies=1, engine="pandas")
        >>> sas.opdn_alt(9999, df, byvars="segment", samp2var="cntrl_test", permvar="price").round(2)
            segment permvar  n_psamp  num_psmps  p_left  p_right  p_both
        0  segment1   price      100       9999    0.92     0.08    0.16
        1  segment2   price      100       9999    0.28     0.76    0.54
        2  segment3   price      100       9999    0.75     0.25    0.50

    Args:
        num_psmps: The number of permutation samples.
        indata: A pandas or Polars frame, or the path of a `.sas7bdat`, `.xpt` or `.parquet` file.
        outdata: An `.xpt` or `.parquet` file to write the table to.
        byvars: The strata's columns, as a list or separated by spaces.
        samp2var: The column of "C" and "T".
        permvar: The column to permute.
        seed: A positive seed replays the macro draw for draw, with its quirks of counting. Otherwise
            the fast kernels are used, and the counting is correct.
    """
    return _opdn(num_psmps, indata, outdata, byvars, samp2var, permvar, seed, width=None)


def opdy_boot(
    bsmp_size: int,
    num_bsmps: int,
    indata: Any,
    byvars: ByVars = None,
    *,
    bootvar: str,
    outdata: FilePath | None = None,
    seed: int | None = None,
) -> Any:
    """`%OPDY_Boot`: a bootstrap of the mean in each stratum.

    Returns the macro's table, `byvars…, bmean, bstd, b025, b975`: a frame of the input's kind, or a
    pandas frame for a path. Column names match in any letter case.

    Example:
        >>> import df_resample
        >>> df = df_resample.datasets.pricing(1000, geographies=1, engine="pandas")
        >>> df_resample.sas.opdy_boot(500, 2000, df, byvars="segment", bootvar="price", seed=1).round(2)
            segment  bmean  bstd  b025  b975
        0  segment1   0.52  0.01  0.49  0.54
        1  segment2   0.94  0.04  0.86  1.02
        2  segment3   0.03  0.04 -0.06  0.12

    Args:
        bsmp_size: Rows in each bootstrap sample.
        num_bsmps: The number of bootstrap samples.
        indata: A pandas or Polars frame, or the path of a `.sas7bdat`, `.xpt` or `.parquet` file.
        byvars: The strata's columns, as a list or separated by spaces.
        bootvar: The column to resample.
        outdata: An `.xpt` or `.parquet` file to write the table to.
        seed: A positive seed replays the macro as if it called `ranuni(seed)`. Otherwise the fast
            kernels are used.
    """
    n, m = options.whole("bsmp_size", bsmp_size), options.whole("num_bsmps", num_bsmps, most=MOST_RESAMPLES)
    replay = _replay_seed(seed)

    def job(by: list[Name], value: Name) -> Job:
        how = BootOptions(Statistic("mean"), n, Fraction(95, 100), "percentile", "monte_carlo")
        return Opdy(_common(by, m), ValueColumns((value,)), Layout(), how, replay)

    return _run(job, indata, outdata, byvars, bootvar=bootvar)


def _opdn(
    num_psmps: int,
    indata: Any,
    outdata: Any,
    byvars: ByVars,
    samp2var: str,
    permvar: str,
    seed: Any,
    width: int | None,
) -> Any:
    m, replay = options.whole("num_psmps", num_psmps, most=MOST_RESAMPLES), _replay_seed(seed)

    def job(by: list[Name], arm: Name, value: Name) -> Job:
        common = _common(by, m)
        layout = Layout.checked(None, common, arm=arm)
        test = TestOptions("sum", "monte_carlo", "reflect", False)
        return Opdn(common, ValueColumns((value,)), layout, test, None, replay, permvar.strip(), width)

    return _run(job, indata, outdata, byvars, samp2var=samp2var, permvar=permvar)


def _replay_seed(seed: Any) -> int:
    """0 where SAS would have used the clock."""
    return 0 if seed is None else max(options.whole("seed", seed, least=-(2**63), most=MODULUS - 1), 0)


def _common(by: list[Name], m: int) -> Common:
    return Common(
        options.names(None, "byvars", by), m, options.settle_seed(None), "omit", False, False, None, None
    )


def _run(job: Callable[..., Job], indata: Any, outdata: Any, byvars: ByVars, **variables: str) -> Any:
    """The last of `variables` is the value; `job` takes the keys and then the variables."""
    keys = byvars.split() if isinstance(byvars, str) else list(options.names(None, "byvars", byvars))
    for argument, name in [*(("byvars", key) for key in keys), *variables.items()]:
        if not isinstance(name, str):
            raise ResampleTypeError(f"{argument} takes column names as text, not {name!r}.")
    wanted = [str(name).strip() for name in (*keys, *variables.values())]
    target = output_path(outdata, indata)
    data = DataSet(indata) if isinstance(indata, pd.DataFrame | pl.DataFrame) else read_input(indata, wanted)
    names = match_names(wanted, wrap(data.df).names)
    by, value = names[: len(keys)], names[-1]
    work = job(by, *names[len(keys) :])
    df = _with_sas_keys(data.with_dates(name for name in by if name != value), by)
    if target is not None:
        require_writable_keys(df, by, data, target)
    result = replace(work.compute(df), lookalikes="")  # SAS keeps such keys apart without a word
    if target is not None:
        write(result.frame, by, data, target)
    said = [*data.cautions, _doubt_of_width(work, data.formats.get(value)), result.warning()]
    if message := " ".join(filter(None, said)):
        warn(message)
    return result.frame


def _doubt_of_width(job: Job, sas_format: str | None) -> str:
    """In `%OPDN` the observed sum may inherit the variable's format, and so be rounded otherwise."""
    if not (isinstance(job, Opdn) and job.replay_seed and job.width and sas_format):
        return ""
    name, width = Format.parse(sas_format)
    width = width or _BEST_WIDTH
    if name == "BEST" and width == job.width:
        return ""
    doubt = (
        f"The replay kept {job.width} characters of the observed sum, but SAS may round it by the format of "
        f"{job.permvar!r}, which is {sas_format.rstrip('.')}."
    )
    if name == "BEST" and NARROWEST <= width <= WIDEST:
        return f"{doubt} To replay that, pass width={width}."
    return f"{doubt} No width replays that format."


def _with_sas_keys(df: Any, by: list[Name]) -> Any:
    """Text keys as SAS compares them: trailing blanks do not count, and a missing key is a blank one."""
    for name in by:
        frame = wrap(df)
        with Runner() as runner:
            groups = Groups(frame, [name], runner)
            labels = frame.labels(name, groups.first_rows)
            if not all(isinstance(label, str | bytes | None) for label in labels):
                continue
            trimmed = [None if label is None else decode(label).rstrip(" ") for label in labels]
            trimmed = [label or "" for label in trimmed] if "" in trimmed else trimmed
            if trimmed == labels:
                continue
            df = frame.replaced(name, Text(trimmed, groups.per_row())).df
    return df
