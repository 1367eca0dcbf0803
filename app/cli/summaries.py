"""Descriptions and scores as lines to read, or as JSON."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TextIO

from app.cli.terminal import printable, say

if TYPE_CHECKING:
    from splk_core import Model
    from splk_core.summary import Section

Document = Mapping[str, Any]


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
    from splk_core.summary import summarise

    return [line for section in summarise(description, _crs_label) for line in _section_lines(section)]


def score_lines(title: str, scores: Document) -> list[str]:
    from splk_core.summary import summarise_scores

    return _section_lines(summarise_scores(title, scores))


def slab_lines(description: Document) -> list[str]:
    from splk_core.summary import rounded

    weights = zip(description["features"], description["direction"], strict=True)
    direction = " ".join(f"{weight:+.3g} {name}" for name, weight in weights if weight)
    unit = " (km on the globe)" if description["options"]["geographic"] else ""
    rows = [["slab", "from", "to", "rows", "nugget", "sill", f"ranges{unit}"]]
    for slab in description["slabs"]:
        start = [str(slab["index"]), f"{slab['lower']:.7g}", f"{slab['upper']:.7g}", f"{slab['rows']:,}"]
        start.append(rounded(slab["covariance"]["nugget"]))
        for term in slab["covariance"]["terms"]:
            ranges = ", ".join(f"{name} {rounded(length)}" for name, length in term["ranges"].items())
            rows.append([*start, rounded(term["sill"]), ranges])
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


def _section_lines(section: "Section") -> list[str]:
    return [section.title, *_aligned(section.rows), *([f"  {section.note}"] if section.note else [])]


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
