"""Draw fields that honour the data, at the rows of a table or on a grid."""

import argparse

from app.cli import flags, grid, results
from app.cli.files import destination, open_model
from app.cli.terminal import progress_bar, shown, warn
from app.errors import InvalidError
from app.startup import importing

OF_GRIDS = ("resolution", "bounds", "like", "epsg", "axis", "mask", "mask_layer", "max_distance")
OF_FEATURES = ("fixed", "legend")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MODEL [POINTS] [--draws N] [--seed N] [-o FILE] [options]"
    flags.add_model(parser)
    add = results.add_output(parser, ["csv", "json", "parquet", "geopackage", "geotiff", "netcdf"])
    add("--draws", type=int, default=1, metavar="N", help="how many (default: 1)")
    add("--seed", type=int, default=0, metavar="N", help="the same seed gives the same draws (default: 0)")
    add(
        "--include-noise",
        action=argparse.BooleanOptionalAction,
        default=False,
        help="draw new measurements, or else the field (the default)",
    )
    add("--keep", metavar="NAMES", help="columns of the points to write beside the draws, as in id,x,y")
    grid.add_nodes(parser, crs_help="the system that the points are in, or that the grid is reprojected to")
    grid.add_features(parser)
    flags.add_table(parser, "POINTS", crs_flag=None, optional=True)


def run(arguments: argparse.Namespace) -> None:
    with importing():
        from splk.models import Question
        from splk.simulating import plan_draws, write_draws
        from splk.table import ReadOptions

    if arguments.table is None:
        _refuse(arguments, ["keep", *ReadOptions.__dataclass_fields__.keys() - {"crs"}], "without POINTS")
        return grid.make(
            arguments, Question(arguments.include_noise), draws=arguments.draws, seed=arguments.seed
        )
    _refuse(arguments, [*OF_GRIDS, *OF_FEATURES], "with POINTS, whose features are columns or covariates")
    model, kind = open_model(arguments.model, arguments.table), results.format_of(arguments)
    arguments.rows_crs = arguments.crs
    rows, sources = flags.points_of(arguments)
    with destination(arguments.output, sources=sources, binary=kind not in ("csv", "json")) as file:
        plan = plan_draws(
            model,
            rows,
            draws=arguments.draws,
            seed=arguments.seed,
            include_noise=arguments.include_noise,
            keep=arguments.keep,
        )
        with progress_bar("Drawing") as progress:
            parts = map(plan.compute, range(len(plan.parts)))
            write_draws(file, kind, plan, shown(parts, len(plan.parts), progress))
        warn(plan.warnings())
        if kind == "json":
            file.write(b"\n")


def _refuse(arguments: argparse.Namespace, names: list[str], when: str) -> None:
    for name in names:
        if getattr(arguments, name) not in (None, []):
            raise InvalidError(f"--{name.replace('_', '-')} has no meaning {when}. Leave it out.")
