"""Fit a model to a table, and save it."""

import argparse
import sys
from collections.abc import Callable
from functools import partial

from app.cli import flags, summaries
from app.cli.files import STANDARD_OUTPUT, destination, open_model
from app.cli.terminal import progress_bar
from app.errors import InvalidError
from app.startup import importing


def _list(text: str) -> list[float | str]:
    return [flags.number_or_text(part) for part in text.split(",")]


def _list_or_none(text: str) -> list[float | str]:
    return [] if text.strip() in ("", "[]") else _list(text)


def _one_or_list(text: str) -> float | str | list[float | str]:
    return _list(text) if "," in text else flags.number_or_text(text)


# The engine checks the values. Its Options are not imported here, as that would slow down --help.
OPTIONS: dict[str, tuple[Callable[[str], object], str, str]] = {
    "method": (str, "NAME", "hybrid (the default) or classic"),
    "coordinates": (_list, "NAMES", "the one to three features that give the place"),
    "crs": (str, "CRS", "the model's reference system: an EPSG code, WKT or PROJ (default: the file's own)"),
    "geographic": (_list, "LON,LAT", "the two features that are degrees on the globe"),
    "drift": (_list_or_none, "NAMES", "the features with a linear trend; --drift= for none"),
    "categories": (_list_or_none, "NAMES", "the features whose numbers stand for classes"),
    "transform": (str, "log", "model the logarithm of a positive target"),
    "family": (str, "NAME", "normal, nonnegative, binary, binomial, count or direction (default: chosen)"),
    "trials_column": (flags.number_or_text, "NAME", "binomial: a column of the numbers of trials"),
    "exposure_column": (flags.number_or_text, "NAME", "count: a column of the effort, area or time"),
    "censored_column": (
        flags.number_or_text,
        "NAME",
        "a column that is 1 where the target is an upper limit",
    ),
    "noise_column": (flags.number_or_text, "NAME", "a column of known measurement variances"),
    "kernel": (
        _one_or_list,
        "NAMES",
        "one or two of exponential, matern32, matern52, squared_exponential, spherical",
    ),
    "isotropic": (bool, "", "one range for all the coordinates, or one for each"),
    "sill": (float, "X", "fix the variance of the field"),
    "range": (_one_or_list, "X", "fix the range: one, or one for each feature"),
    "nugget": (float, "X", "fix the variance of the noise"),
    "slabs": (int, "N", "how many slabs"),
    "direction": (_one_or_list, "WHERE", "across the slabs: a feature, or a vector as in --direction=-1,2"),
    "spacing": (str, "KIND", "balanced (equal rows, the default) or uniform (equal widths)"),
    "continuity": (str, "KIND", "how slabs join: blend (hybrid), control_points (classic) or none"),
    "neighbors": (int, "N", "hybrid: the nearest rows and pseudo-inputs that each prediction uses"),
    "kappa": (float, "X", "the density of pseudo-inputs (classic: over the square root of a slab's rows)"),
    "q": (float, "X", "classic: the density of control points"),
    "seed": (int, "N", "for the random choices (default: 0)"),
}


def _option_names(text: str) -> list[str]:
    return [name.strip().replace("-", "_") for name in text.split(",")]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s DATA -o MODEL [--target NAME] [--append MODEL] [options]"
    flags.add_table(parser, "DATA", crs_flag="--data-crs")
    parser.add_argument("-o", "--output", required=True, metavar="MODEL", help="where to save; - for stdout")
    parser.add_argument("--target", metavar="NAME", help="the column to predict (default: the last)")
    parser.add_argument(
        "--features",
        metavar="NAMES",
        help="comma-separated; text is read as classes (default: the other columns of numbers or times)",
    )
    flags.add_covariates(parser, "a further feature, read from a raster at each point")
    parser.add_argument(
        "--append",
        metavar="MODEL",
        help="fit to this model's rows and DATA's, with the options that it was given; -o may name it too",
    )
    parser.add_argument(
        "--reset",
        type=_option_names,
        default=[],
        metavar="NAMES",
        help="with --append: options of that model to leave out, such as transform",
    )
    parser.add_argument("--cores", type=int, metavar="N", help="how many to use (default: all)")
    flags.add_json(parser)
    group = parser.add_argument_group("the engine's options", "Each is chosen from the data if not given.")
    for name, (parse, metavar, text) in OPTIONS.items():
        flag = f"--{name.replace('_', '-')}"
        if parse is bool:
            group.add_argument(flag, action=argparse.BooleanOptionalAction, help=text)
        else:
            group.add_argument(flag, type=parse, metavar=metavar, help=text)


def run(arguments: argparse.Namespace) -> None:
    covariates = flags.covariates_of(arguments)
    if arguments.reset and arguments.append is None:
        raise InvalidError("--reset applies to the options of an earlier model. Name one with --append.")
    given = {name: value for name in OPTIONS if (value := getattr(arguments, name)) is not None}
    # The model to append to may be replaced: the new one holds all its rows, and takes its place only when whole.
    with (
        destination(arguments.output, sources=[arguments.table, *covariates.values()], binary=True) as file,
        progress_bar("Fitting") as progress,
    ):
        with importing():
            from splk.models import earlier_of, fit_checked, read_appended, read_training

        read = (
            read_training
            if arguments.append is None
            else partial(read_appended, earlier_of(open_model(arguments.append, arguments.table)))
        )
        checked = read(
            flags.rows_of(arguments),
            dict.fromkeys(arguments.reset) | given,
            target=arguments.target,
            features=arguments.features,
            covariates=covariates,
        )
        data = checked.data
        model = fit_checked(checked, cores=arguments.cores, progress=progress)
        model.save(file)

    description = summaries.describe(model) | {
        "dropped_rows": data.dropped_rows,
        "first_dropped_rows": data.first_dropped,
        "left_out_columns": data.left_out,
        "warnings": [*data.warnings, *model.warnings],
    }
    stream = sys.stderr if arguments.output in STANDARD_OUTPUT else sys.stdout
    summaries.report(description, summaries.model_lines(description), stream, as_json=arguments.json)
