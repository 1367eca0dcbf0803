"""A model's description in words and small tables, for a terminal and for a notebook alike."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from statistics import median
from typing import Any

import numpy as np

Document = Mapping[str, Any]
CLASSES_SHOWN = 12
COMPANIONS = {
    "noise_column": ("noise", "each row's known variance"),
    "trials_column": ("trials", "predictions are the chance of a success"),
    "exposure_column": ("exposure", "predictions are for one unit of it"),
    "censored_column": ("censored", "where the target is only an upper limit"),
}


@dataclass(frozen=True)
class Section:
    """A line of plain text, with any table and note that belong under it."""

    title: str
    rows: Sequence[Sequence[str]] = ()
    note: str = ""


def summarise(description: Document, name_crs: Callable[[str], str]) -> list[Section]:
    """`description` is that of Model.describe, with `time_columns` and the options that were `chosen`."""
    options, link = description["options"], description["link"]
    scale = "" if link == "identity" else f"; the covariance and any trend are on the {link} scale"
    sections = [
        _columns(description),
        Section(f"Family: {options['family'] or 'normal'}{_how(description, 'family')}{scale}"),
        _method(description),
    ]
    if options["crs"]:
        sections.append(Section(f"CRS: {name_crs(options['crs'])}"))
    if description["warped"]:
        sections.append(Section(f"Warped to a logarithmic scale: {', '.join(description['warped'])}"))
    sections += [_covariance(description), *_trend(description), *_classes(description)]
    sections.append(summarise_scores("Leave-one-out scores", description["validation"]))
    if description["map_validation"]:
        sections.append(summarise_scores("Map scores", description["map_validation"]))
    return sections


def summarise_scores(title: str, scores: Document) -> Section:
    rows = [[name.upper(), f"{scores[name]:.5g}"] for name in ("rmse", "mae", "crps", "nlpd")]
    rows.append(["coverage", f"{scores['coverage']:.1%} inside their 95% intervals"])
    # Map validation weighs its hold-outs, and may hold a row out several times, so its `rows` counts no rows.
    if "scheme" not in scores:
        title += f" on {_counted(scores['rows'], 'row')}{_dropped(scores)}"
    return Section(title, rows, scores.get("scheme", ""))


def median_covariance(description: Document) -> dict[str, Any]:
    """The nugget, and each term's kernel, sill and ranges, as medians over the slabs."""
    covariances = [slab["covariance"] for slab in description["slabs"]]
    return {
        "nugget": median(covariance["nugget"] for covariance in covariances),
        "terms": [
            {
                "kernel": terms[0]["kernel"],
                "sill": median(term["sill"] for term in terms),
                "ranges": {
                    name: median(term["ranges"][name] for term in terms) for name in terms[0]["ranges"]
                },
            }
            for terms in zip(*(covariance["terms"] for covariance in covariances), strict=True)
        ],
    }


def as_html(description: Document, metadata: Document) -> str:
    """A model's summary and warnings for a notebook. The classes keep MathJax from reading a `$` in a name."""
    noted = {key: value for key, value in metadata.items() if isinstance(value, list)}
    description = {**description, "time_columns": noted.get("times", []), "chosen": noted.get("chosen", [])}
    parts = [_section_html(section) for section in summarise(description, _crs_name)]
    parts += [f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in description["warnings"]]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _section_html(section: Section) -> str:
    if not section.rows:
        return f"<div>{escape(section.title)}</div>"
    cell = '<td style="text-align: left; padding: 0.1em 0.8em">{}</td>'
    rows = "".join(f"<tr>{''.join(cell.format(escape(text)) for text in row)}</tr>" for row in section.rows)
    return (
        f'<div style="margin: 0.7em 0"><b>{escape(section.title)}</b>'
        f'<table style="margin: 0.2em 0">{rows}</table>{escape(section.note)}</div>'
    )


def _crs_name(crs: str) -> str:
    """A code as it is, and of WKT the first name."""
    named = re.search(r'\["([^"]*)"', crs)
    return f"{named[1]} (no EPSG code)" if named else crs


def _columns(description: Document) -> Section:
    options, target = description["options"], description["target"]
    rows = [
        [name, "target" if name == target else "feature", _extent(description, name)]
        for name in description["ranges"]
    ]
    rows += [[options[role], *words] for role, words in COMPANIONS.items() if isinstance(options[role], str)]
    rows += [[name, "left out", why] for name, why in description.get("left_out_columns", {}).items()]
    return Section(f"{target} from {_counted(description['rows'], 'row')}{_dropped(description)}", rows)


def _extent(description: Document, name: str) -> str:
    if name in description["classes"]:
        count = len(description["classes"][name]["effects"])
        return f"{count:,} class{'' if count == 1 else 'es'}"
    ends = description["ranges"][name]
    if name not in description["time_columns"]:
        return " to ".join(f"{end:.7g}" for end in ends)
    moments = [np.datetime64(round(days * 86_400e3), "ms") for days in ends]
    return " to ".join(str(np.datetime_as_string(moment, "auto")) for moment in moments)


def _method(description: Document) -> Section:
    options, slabs = description["options"], len(description["slabs"])
    method = options["method"]
    method += " on the logarithm" if options["transform"] else ""
    method += ", on the globe" if options["geographic"] else ""
    shared = " with one covariance" if slabs > 1 and description["shared_covariance"] else ""
    return Section(f"Method: {method}, {_counted(slabs, 'slab')}{shared}")


def rounded(value: float) -> str:
    """Four significant digits, with no exponent for a range of some kilometres in metres."""
    return f"{float(f'{value:.4g}'):.9g}"


def _covariance(description: Document) -> Section:
    covariance, shared = median_covariance(description), description["shared_covariance"]
    rows = [["nugget", f"{rounded(covariance['nugget'])}", ""]]
    for term, first in zip(covariance["terms"], description["slabs"][0]["covariance"]["terms"], strict=True):
        ranges = ", ".join(f"{rounded(length)} in {name}" for name, length in term["ranges"].items())
        rows.append([term["kernel"], f"sill {rounded(term['sill'])}", f"range {ranges}" if ranges else ""])
        ellipse = first["anisotropy"]
        if shared and ellipse and ellipse["major"] > 1.01 * ellipse["minor"]:
            axes = f"{rounded(ellipse['major'])} by {rounded(ellipse['minor'])}"
            rows.append(["", "", f"anisotropy {axes}, at {ellipse['angle']:.0f} degrees"])
    title = "Covariance" if shared else "Covariance, as medians over the slabs"
    on_globe = description["options"]["geographic"]
    return Section(title, rows, "Ranges on the globe are in km." if on_globe else "")


def _trend(description: Document) -> list[Section]:
    rows = [
        [name, f"{slope['coefficient']:+.4g}", f"standard error {slope['standard_error']:.2g}"]
        for name, slope in description["drift"].items()
    ]
    return [Section(f"Trend{_how(description, 'drift')}, for each unit of", rows)] if rows else []


def _classes(description: Document) -> list[Section]:
    """Of many classes, those that lie farthest from the common level."""
    sections = []
    for name, described in description["classes"].items():
        effects = sorted(described["effects"], key=lambda effect: -abs(effect["effect"]))
        rows = [
            [
                str(effect["class"]),
                f"{effect['effect']:+.4g}",
                f"standard error {effect['standard_error']:.2g}",
            ]
            for effect in sorted(effects[:CLASSES_SHOWN], key=lambda effect: -effect["effect"])
        ]
        more = len(effects) - CLASSES_SHOWN
        note = f"and {more:,} more, nearer to that level" if more > 0 else ""
        sections.append(Section(f"Classes of {name}, above the common level", rows, note))
    return sections


def _how(description: Document, option: str) -> str:
    return " (chosen automatically)" if option in description["chosen"] else ""


def _dropped(document: Document) -> str:
    count = document.get("dropped_rows")
    return f" ({count:,} more dropped for missing values)" if count else ""


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
