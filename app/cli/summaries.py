"""Descriptions and scores as lines to read, or as JSON."""

from collections.abc import Mapping, Sequence
from statistics import median
from typing import TYPE_CHECKING, Any, TextIO

from app.cli.terminal import printable, say

if TYPE_CHECKING:
    from splk_core import Model

Document = Mapping[str, Any]
CLASSES_SHOWN = 12
COMPANIONS = {
    "noise_column": ("noise", "each row's known variance"),
    "trials_column": ("trials", "predictions are the chance of a success"),
    "exposure_column": ("exposure", "predictions are for one unit of it"),
    "censored_column": ("censored", "where the target is only an upper limit"),
}


def describe(model: "Model") -> dict[str, Any]:
    from splk.models import chosen_options, times_of

    return model.describe() | {"time_columns": times_of(model) or [], "chosen": chosen_options(model)}


def report(document: Document, lines: Sequence[str], stream: TextIO, *, as_json: bool) -> None:
    if as_json:
        import json

        import orjson

        # orjson makes null of what is not finite; json keeps the text to ASCII.
        print(json.dumps(orjson.loads(orjson.dumps(document)), indent=2), file=stream)
    else:
        say([*lines, *(f"warning: {warning}" for warning in document.get("warnings", ()))], stream)


def model_lines(description: Document) -> list[str]:
    options, slabs = description["options"], description["slabs"]
    kernels = " + ".join(term["kernel"] for term in slabs[0]["covariance"]["terms"])
    columns = [
        [name, "target" if name == description["target"] else "feature", _extent(description, name)]
        for name in description["ranges"]
    ]
    columns += [
        [options[role], *words] for role, words in COMPANIONS.items() if isinstance(options[role], str)
    ]
    columns += [[name, "left out", why] for name, why in description.get("left_out_columns", {}).items()]
    nugget = median(slab["covariance"]["nugget"] for slab in slabs)
    method = options["method"]
    method += " on the logarithm" if options["transform"] else ""
    method += ", on the globe" if options["geographic"] else ""
    count = _counted(len(slabs), "slab")
    count += " with one covariance" if len(slabs) > 1 and description["shared_covariance"] else ""
    lines = [
        f"{description['target']} from {_counted(description['rows'], 'row')}{_dropped(description)}",
        *_aligned(columns),
        f"Family: {options['family'] or 'normal'}{_how(description, 'family')}{_scale(description['link'])}",
        f"Method: {method}, {count}, {kernels}, median nugget {nugget:.4g}",
    ]
    if options["crs"]:
        lines.append(f"CRS: {_crs_label(options['crs'])}")
    if description["warped"]:
        lines.append(f"Warped to a logarithmic scale: {', '.join(description['warped'])}")
    lines += [*_trend_lines(description), *_class_lines(description)]
    lines += score_lines("Leave-one-out scores", description["validation"])
    if held_out := description["map_validation"]:
        lines += [*score_lines("Map scores", held_out), f"  {held_out['scheme']}"]
    return lines


def _trend_lines(description: Document) -> list[str]:
    rows = [
        [name, f"{own['coefficient']:+.4g}", f"standard error {own['standard_error']:.2g}"]
        for name, own in description["drift"].items()
    ]
    return [f"Trend{_how(description, 'drift')}, for each unit of", *_aligned(rows)] if rows else []


def _class_lines(description: Document) -> list[str]:
    """Of many classes, those that lie farthest from the common level."""
    lines = []
    for name, own in description["classes"].items():
        effects = sorted(own["effects"], key=lambda effect: -abs(effect["effect"]))
        rows = [
            [
                str(effect["class"]),
                f"{effect['effect']:+.4g}",
                f"standard error {effect['standard_error']:.2g}",
            ]
            for effect in sorted(effects[:CLASSES_SHOWN], key=lambda effect: -effect["effect"])
        ]
        lines += [f"Classes of {name}, above the common level", *_aligned(rows)]
        if len(effects) > CLASSES_SHOWN:
            lines.append(f"  and {len(effects) - CLASSES_SHOWN:,} more, which --json shows")
    return lines


def _scale(link: str) -> str:
    return "" if link == "identity" else f"; the covariance and any trend are on the {link} scale"


def _how(description: Document, option: str) -> str:
    return " (chosen automatically)" if option in description["chosen"] else ""


def score_lines(title: str, scores: Document) -> list[str]:
    rows = [[name.upper(), f"{scores[name]:.5g}"] for name in ("rmse", "mae", "crps", "nlpd")]
    rows.append(["coverage", f"{scores['coverage']:.1%} inside their 95% intervals"])
    return [f"{title} on {_counted(scores['rows'], 'row')}{_dropped(scores)}", *_aligned(rows)]


def slab_lines(description: Document) -> list[str]:
    weights = zip(description["features"], description["direction"], strict=True)
    direction = " ".join(f"{weight:+.3g} {name}" for name, weight in weights if weight)
    unit = " (km on the globe)" if description["options"]["geographic"] else ""
    rows = [["slab", "from", "to", "rows", "nugget", "sill", f"ranges{unit}"]]
    for slab in description["slabs"]:
        start = [str(slab["index"]), f"{slab['lower']:.7g}", f"{slab['upper']:.7g}", f"{slab['rows']:,}"]
        start.append(f"{slab['covariance']['nugget']:.4g}")
        for term in slab["covariance"]["terms"]:
            ranges = ", ".join(f"{name} {length:.4g}" for name, length in term["ranges"].items())
            rows.append([*start, f"{term['sill']:.4g}", ranges])
            start = [""] * len(start)
    return [f"Slabs along {direction}", *_aligned(rows)]


def variogram_lines(model: "Model", variogram: Document, direction: float | None) -> list[str]:
    title = f"Variogram of {'the logarithm of ' if model.options.transform else ''}{model.target}"
    title += f" over {', '.join(variogram['coordinates'])}"
    link = model.describe()["link"]
    title += "" if link == "identity" or model.options.transform else f", on the {link} scale"
    title += "" if direction is None else f", at {direction:g} degrees"
    if not variogram["lags"]:
        return [title, f"  No such pairs lie within {variogram['max_lag']:.5g}. Raise --max-lag."]
    rows = [["lag (km)" if model.options.geographic else "lag", "pairs", "semivariance", "fitted"]]
    bins = zip(*(variogram[name] for name in ("lags", "pairs", "semivariance", "fitted")), strict=True)
    rows += [
        [f"{lag:.5g}", f"{pairs:,}", f"{found:.5g}", f"{fitted:.5g}"] for lag, pairs, found, fitted in bins
    ]
    return [title, *_aligned(rows)]


def _crs_label(crs: str) -> str:
    from splk.crs import parse_crs

    system = parse_crs(crs)
    name = (system.source_crs if system.is_bound and system.source_crs else system).name
    return f"{name} (no EPSG code; --json shows its WKT)" if "[" in crs else f"{crs}, {name}"


def _dropped(document: Document) -> str:
    count = document.get("dropped_rows")
    return f" ({count:,} more dropped for missing values)" if count else ""


def extent_of(description: Document, name: str) -> Sequence[float | str]:
    """The least and the greatest value of a column in training; a time as ISO 8601."""
    import numpy as np

    ends = description["ranges"][name]
    if name not in description["time_columns"]:
        return ends
    moments = [np.datetime64(round(days * 86_400e3), "ms") for days in ends]
    return [np.datetime_as_string(moment, "auto").item() for moment in moments]


def _extent(description: Document, name: str) -> str:
    if name in description["classes"]:
        count = len(description["classes"][name]["effects"])
        return f"{count:,} class{'' if count == 1 else 'es'}"
    return " to ".join(end if isinstance(end, str) else f"{end:.7g}" for end in extent_of(description, name))


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
