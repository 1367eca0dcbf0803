"""Use the installed package from an empty folder, as a user would who has an `app` of their own."""

import json
import math
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

SPLK = str(Path(sys.executable).with_name("splk"))
NOT_TO_BE_IMPORTED = "raise SystemExit('The app of the user was imported.')"


def check_that_app_is_the_users() -> None:
    def found() -> str:
        code = "import importlib.util as u; s = u.find_spec('app'); print(*s.submodule_search_locations if s else [])"
        return subprocess.check_output([sys.executable, "-c", code], text=True).strip()

    assert found() == ""
    Path("app").mkdir()  # A folder without __init__.py loses to a package anywhere on the path.
    assert found() == str(Path("app").resolve())


@contextmanager
def running(*arguments: str) -> Iterator[None]:
    with subprocess.Popen([SPLK, *arguments]) as process:
        try:
            yield
            assert process.poll() is None, f"splk {arguments[0]} ended"
        finally:
            process.terminate()


def check_the_service() -> None:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    def call(path: str, body: bytes | None = None) -> bytes:
        return build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}", body, timeout=400).read()

    with running("serve", "--no-worker", "--port", str(port)):
        for _ in range(300):
            try:
                call("/healthz")
                break
            except OSError:
                time.sleep(0.2)
        Path("example.csv").write_bytes(example := call("/example"))
        with running("worker"):
            model = json.loads(call("/models?wait=300", example))
        assert model["status"] == "succeeded", model
        answer = json.loads(call(f"/models/{model['id']}/predict", b'{"X": [[-66.5, 19.7]]}'))
        assert answer["mean"][0] < -6000, answer  # the Puerto Rico Trench
        assert 0 < answer["variance"][0] < math.inf, answer
        assert len(call("/docs/swagger-ui-bundle.js")) > 100_000
        assert len(call("/console/leaflet.js")) > 100_000
        assert b"import" in call("/console/main.js")


def main() -> None:
    check_that_app_is_the_users()
    subprocess.run(
        [sys.executable, "-c", "import splk, splk_client, splk_core; splk_core.warm_up()"], check=True
    )
    os.environ["PYTHONPATH"] = os.getcwd()
    Path("app.py").write_text(NOT_TO_BE_IMPORTED)
    check_the_service()
    Path("app.py").rename("app/__init__.py")
    subprocess.run([SPLK, "fit", "example.csv", "-o", "model.splk"], check=True)
    subprocess.run([SPLK, "grid", "model.splk", "-o", "map.tif"], check=True)
    print("The installed package trains and predicts beside a user's own app.")


if __name__ == "__main__":
    main()
