"""The macros' calls: their arguments, their input and their output."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import pandas as pd
import polars as pl

from .. import options
from ..errors import ResampleTypeError, warn
from ..frames import wrap
from ..frames.arms import decode
from ..frames.base import Name, Text
from ..frames.groups import Groups
from ..kernels.ranuni import MODULUS
from ..limits import MOST_RESAMPLES
from ..methods.choices import TestOptions
from ..methods.jobs import Job
from ..options import Common, Layout
from ..scheduler import Runner
from .files import FilePath, match_names, output_path, read_input, write
from .replay import Opdn, Opdy

ByVars = str | Sequence[str] | None


def opdn(
    num_psmps: int,
    indata: Any,
    outdata: FilePath | None = None,
    byvars: ByVars = None,
    *,
    samp2var: str,
    permvar: str,
    seed: int | None = None,
) -> Any:
    """`%OPDN`: a two-sample permutation test of the sum in each stratum.

    Returns the macro's table, `byvars…, permvar, n_psamp, num_psmps, p_left, p_right, p_both`: a frame
    of the input's kind, or a pandas frame for a path. Column names match in any letter case.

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
    return _opdn(num_psmps, indata, outdata, byvars, samp2var, permvar, seed, rounds_observed=True)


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
    """`%OPDN_alt`: the same as `opdn`, but a replay does not round the observed sum to eight characters."""
    return _opdn(num_psmps, indata, outdata, byvars, samp2var, permvar, seed, rounds_observed=False)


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
        return Opdy(_common(by, m), (value,), False, Layout(), n, Fraction(95, 100), replay_seed=replay)

    return _run(job, indata, outdata, byvars, bootvar=bootvar)


def _opdn(
    num_psmps: int,
    indata: Any,
    outdata: Any,
    byvars: ByVars,
    samp2var: str,
    permvar: str,
    seed: Any,
    rounds_observed: bool,
) -> Any:
    m, replay = options.whole("num_psmps", num_psmps, most=MOST_RESAMPLES), _replay_seed(seed)

    def job(by: list[Name], arm: Name, value: Name) -> Job:
        layout = Layout.read({"df": None, "by": by, "arm": arm})
        test = TestOptions("sum", "monte_carlo", "reflect", False)
        return Opdn(
            _common(by, m), (value,), False, layout, test, None, replay, permvar.strip(), rounds_observed
        )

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
    df = indata if isinstance(indata, pd.DataFrame | pl.DataFrame) else read_input(indata, wanted, wanted[-1])
    names = match_names(wanted, wrap(df).names)
    by = names[: len(keys)]
    result = job(by, *names[len(keys) :]).compute(_with_sas_keys(df, by))
    if target is not None:
        write(result.frame, target)
    if message := result.warning():
        warn(message)
    return result.frame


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
