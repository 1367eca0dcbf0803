from xml.etree import ElementTree

import numpy as np
import pandas as pd

import splk_core
from splk_core.summary import as_html, median_covariance

rng = np.random.default_rng(0)
x, y, height = rng.random((3, 40))
values = np.sin(4 * x) + 3 * height + rng.normal(0, 0.1, 40)


def page_of(model):
    return ElementTree.fromstring(as_html(model.describe(), model.metadata))


def test_the_page_has_the_covariance_the_trend_and_both_validations():
    options = splk_core.Options(kernel="exponential", sill=0.8, range=0.25, nugget=0.05, drift=["height"])
    model = splk_core.fit(pd.DataFrame({"x": x, "y": y, "height": height}), values, options, target="zinc")
    text, description = "|".join(page_of(model).itertext()), model.describe()
    assert text.startswith("zinc from 40 rows")
    assert "nugget|0.05|exponential|sill 0.8|range 0.25 in x, 0.25 in y" in text
    assert f"height|{description['drift']['height']['coefficient']:+.4g}" in text
    assert f"Leave-one-out scores on 40 rows|RMSE|{description['validation']['rmse']:.5g}" in text
    assert description["map_validation"]["scheme"] in text


def test_users_text_stays_text():
    name = "<script>$a$ & b</script>"
    frame = pd.DataFrame({"x": x, name: np.where(y < 0.5, name, "peat")})
    model = splk_core.fit(frame, np.ones(40), target=name + "!").with_metadata({"times": 1})
    page = page_of(model)
    assert page.find(".//script") is None
    assert "mathjax_ignore" in page.get("class")
    assert name in [cell.text for cell in page.iter("td")]
    warning = next(warning for warning in model.warnings if name in warning)
    assert f"Warning: {warning}" in "".join(page.itertext())


def test_slabs_with_covariances_of_their_own_are_told_by_their_medians():
    def covariance(size):
        return {
            "nugget": size,
            "terms": [{"kernel": "gaussian", "sill": 2 * size, "ranges": {"x": 3 * size}}],
        }

    slabs = [{"covariance": covariance(size)} for size in (1, 50, 2)]
    assert median_covariance({"slabs": slabs}) == covariance(2)
