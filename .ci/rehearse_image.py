"""Follow the Dockerfile in a scratch folder that stands for /opt, then use the result as its user would."""

import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from string import Template
from urllib.request import ProxyHandler, build_opener

REPOSITORY = Path(__file__).resolve().parent.parent
START_SECONDS = 300
# Those of the slim image's Debian packages that a wheel may count on.
BASE_PACKAGES = {"libc6", "libgcc-s1", "libstdc++6", "zlib1g"}


@dataclass
class Stage:
    environment: dict[str, str]
    folder: Path = Path()
    settings: dict[str, str] = field(default_factory=dict)  # USER, HEALTHCHECK and the like
    packages: set[str] = field(default_factory=lambda: set(BASE_PACKAGES))


def follow(dockerfile: str, opt: Path) -> Stage:
    text = dockerfile.replace("\\\n", " ").replace("/opt/", f"{opt}/")
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith(("SPLK_", "PYTHON"))
    }
    inherited["PATH"] = f"{Path(sys.base_prefix, 'bin')}:{os.defpath}"
    for line in text.splitlines():
        instruction, _, rest = line.partition(" ")
        if instruction == "FROM":
            if opt.exists():  # a later stage has only what it copies
                opt.rename(opt.with_name("build"))
            stage = Stage(dict(inherited))
        elif instruction == "ENV":
            for name, _, value in (pair.partition("=") for pair in shlex.split(rest)):
                stage.environment[name] = Template(value).substitute(stage.environment)
        elif instruction == "WORKDIR":
            stage.folder = Path(rest)
            stage.folder.mkdir(parents=True, exist_ok=True)
        elif instruction == "COPY":
            copy(shlex.split(rest), stage.folder, opt)
        elif instruction == "RUN" and (named := re.search(r"apt-get install ([^&]+)", rest)):
            # Only noted, since it would change this machine.
            stage.packages.update(word for word in named[1].split() if not word.startswith("-"))
        elif instruction == "RUN":
            subprocess.run(rest, shell=True, cwd=stage.folder, env=stage.environment, check=True)
        elif instruction and not instruction.startswith("#"):
            stage.settings[instruction] = rest
    return stage


def copy(words: list[str], folder: Path, opt: Path) -> None:
    flags = dict(word.split("=") for word in words if word.startswith("--"))
    *sources, destination = (word for word in words if not word.startswith("--"))
    target = folder / destination
    target.parent.mkdir(parents=True, exist_ok=True)
    for source in sources:
        if "--from" in flags:
            (opt.with_name("build") / Path(source).relative_to(opt)).rename(target)
        elif (REPOSITORY / source).is_dir():
            shutil.copytree(REPOSITORY / source, target, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(REPOSITORY / source, target)
    if "--chown" in flags:
        subprocess.run(["chown", "-R", flags["--chown"], target], check=True)


def check_system_libraries(stage: Stage, opt: Path) -> None:
    """This machine has libraries that the image has not, so the wheels' working here proves too little."""
    # Numba's OpenMP and TBB layers are optional, and the engine runs threads of its own.
    modules = [path for path in opt.rglob("*.so") if not path.name.startswith(("omppool.", "tbbpool."))]
    linked = subprocess.run(["ldd", *modules], capture_output=True, text=True).stdout
    needed = {Path(path).name for path in re.findall(r"=> (/(?:usr/)?lib\S+)", linked)}
    files = subprocess.run(["dpkg-query", "--listfiles", *stage.packages], capture_output=True, text=True)
    lacking = needed - {Path(line).name for line in files.stdout.splitlines()}
    assert needed, "ldd found no library"
    assert not lacking, f"the image lacks {sorted(lacking)}: add their Debian packages to the Dockerfile"


def check_library(stage: Stage) -> None:
    """The GIS libraries import, and so does every module of splk but those that need the extra `plot`."""
    code = (
        "import pkgutil, splk, geopandas, netCDF4, pyogrio, rasterio\n"
        "for module in pkgutil.walk_packages(splk.__path__, 'splk.'):\n"
        "    if not module.name.startswith('splk.plots.'): __import__(module.name)"
    )
    subprocess.run(["python", "-c", code], cwd=stage.folder, env=stage.environment, check=True)


def serve_and_predict(stage: Stage, **environment: str) -> None:
    """Start the entry point, on loopback, until the health check passes; then train and predict."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    user, group = stage.settings["USER"].split(":")
    as_user = ["setpriv", "--reuid", user, "--regid", group, "--clear-groups"]
    if not all(folder.stat().st_mode & 1 for folder in Path(sys.base_prefix).parents):
        # Python lies in a private folder here. The user may read it, but writes no more than in the image.
        as_user += ["--inh-caps", "+dac_read_search", "--ambient-caps", "+dac_read_search"]
    where = {"cwd": stage.folder, "env": stage.environment | environment}
    health = json.loads(stage.settings["HEALTHCHECK"].partition("CMD")[2].replace("8000", port))
    command = [*json.loads(stage.settings["ENTRYPOINT"]), *json.loads(stage.settings["CMD"])]

    def call(path: str, body: bytes) -> dict:
        return json.load(build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}", body, 300))

    with subprocess.Popen([*as_user, *command, "--host", "127.0.0.1", "--port", port], **where) as server:
        try:
            deadline = time.monotonic() + START_SECONDS
            while subprocess.run([*as_user, *health], capture_output=True, **where).returncode:
                assert server.poll() is None, "the service ended"
                assert time.monotonic() < deadline, "the health check never passed"
                time.sleep(1)
            model = call("/models?wait=300", (REPOSITORY / "examples" / "caribbean.csv").read_bytes())
            answer = call(f"/models/{model['id']}/predict", b'{"X": [[-66.5, 19.7]]}')
            assert answer["mean"][0] < -6000, answer  # the Puerto Rico Trench
        finally:
            server.terminate()


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        os.chmod(scratch, 0o755)
        stage = follow((REPOSITORY / "docker" / "Dockerfile").read_text(), Path(scratch, "opt"))
        check_system_libraries(stage, Path(scratch, "opt"))
        check_library(stage)
        cache = Path(stage.environment["NUMBA_CACHE_DIR"])

        def compiled() -> dict[Path, int]:
            return {path: path.stat().st_mtime_ns for path in cache.rglob("*.nbc")}

        shipped = compiled()
        serve_and_predict(stage)
        assert shipped, "the image holds no compiled code"
        assert compiled() == shipped, "the service compiled again on the builder's processor"
        serve_and_predict(stage, NUMBA_CPU_NAME="generic")
        assert len(compiled()) > len(shipped), "the user could not add code for another processor"
    print("The image's steps give a service that trains and predicts, on this processor and on another.")


if __name__ == "__main__":
    main()
