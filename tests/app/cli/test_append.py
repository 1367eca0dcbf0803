import json
import shutil

from tests.app.calls import csv, sample


def test_a_model_file_grows_in_place_and_survives_a_refusal(splk, survey, tmp_path):
    model = shutil.copy(survey.model, tmp_path / "model.splk")
    X, y = sample(3, seed=1)
    (tmp_path / "day.csv").write_bytes(csv("height,north,east", y, X[:, ::-1]))
    (tmp_path / "bad.csv").write_bytes(csv("height,north", y, X[:, 1]))

    def append(*arguments, code=0):
        return splk("fit", *arguments, "--append", model, "-o", model, "--json", code=code)

    assert "'east'" in append("bad.csv", code=1).err
    assert model.read_bytes() == survey.model.read_bytes()
    first = json.loads(append("day.csv", "--seed", 4, "--kernel", "exponential", "--nugget", 0.5).out)
    assert (first["rows"], first["features"]) == (83, ["east", "north"])
    second = json.loads(append("day.csv", "--reset", "seed").out)
    assert [second["options"][name] for name in ("seed", "nugget")] == [0, 0.5]
    assert "3 equal an earlier row" in second["warnings"][0]
