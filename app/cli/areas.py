"""Give the mean and the total over each polygon or box, with the variance of that mean."""

import argparse
from collections.abc import Callable
from contextlib import closing

from app.cli import flags, grid, results
from app.cli.files import check_one_stdin, destination, open_model, source_path
from app.cli.terminal import progress_bar, shown, warn
from app.startup import importing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MODEL (POLYGONS | --boxes BOX) [-o FILE] [options]"
    flags.add_model(parser)
    parser.add_argument("polygons", nargs="?", metavar="POLYGONS", help="a GIS file in any CRS; - for stdin")
    add: Callable[..., object] = parser.add_argument_group("areas").add_argument
    add(
        "--boxes",
        type=lambda text: [[*map(flags.number_or_text, box.split(","))] for box in text.split(";")],
        action="extend",
        metavar="XMIN,YMIN,XMAX,YMAX",
        help="or with one or three dimensions; for more boxes, repeat the flag or put ; between them",
    )
    add("--layer", metavar="NAME", help="the polygons' layer, in a file with several")
    add("--crs", help="the system that the areas are in, if their file does not say")
    add("--epsg", type=int, metavar="CODE", help="the system that the data are in, if the model does not say")
    add("--keep", metavar="NAMES", help="attributes to write beside the results, as in id,name")
    grid.add_features(parser)
    add = results.add_output(parser, ["csv", "json", "parquet", "geopackage", "geojson"])
    add(
        "--quantiles",
        type=flags.numbers,
        default=(),
        metavar="LEVELS",
        help="of each mean, such as 0.05,0.95",
    )
    add("--threshold", type=float, metavar="X", help="add the share of each area that is above this")


def run(arguments: argparse.Namespace) -> None:
    with importing():
        from splk.averaging import AreaRequest, compute_batches, join_batches, plan_areas, write_areas
        from splk.models import Question

    kind = results.format_of(arguments)
    sources = check_one_stdin(arguments.model, arguments.polygons, *(path for _, path in arguments.covariate))
    model = open_model(arguments.model)
    request = AreaRequest(
        polygons=arguments.polygons and source_path(arguments.polygons),
        boxes=arguments.boxes,
        layer=arguments.layer,
        crs=arguments.crs,
        epsg=arguments.epsg,
        keep=arguments.keep,
        **grid.features_of(arguments, model.features),
    )
    question = Question(False, tuple(arguments.quantiles), arguments.threshold)
    with (
        plan_areas(model, request, question, kind) as plan,
        destination(arguments.output, sources=sources, binary=kind in ("parquet", "geopackage")) as file,
    ):
        with progress_bar("Averaging") as progress, closing(compute_batches(plan)) as batches:
            answer = join_batches(plan, shown(batches, len(plan.batches), progress))
        warn(answer.warnings)
        write_areas(file, plan, answer)
        if kind == "json":
            file.write(b"\n")
