"""docker/nginx.conf in the installed nginx, with only its two addresses changed."""

import os
import shutil
import socket
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.app.processes import reserved_port, wait_for

CONFIGURATION = Path(__file__).parents[2] / "docker" / "nginx.conf"
NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
PREFIX = "/splk"


@contextmanager
def gateway(upstream_ports, folder):
    """Gives its URL, without the prefix. It writes access.log in the folder."""
    upstreams = " ".join(f"server 127.0.0.1:{upstream};" for upstream in upstream_ports)
    command = [NGINX, "-p", folder, "-e", "stderr", "-c", folder / "nginx.conf"]

    def listens():
        assert nginx.poll() is None
        with suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)):
            return True

    with reserved_port() as port, (folder / "access.log").open("w") as log:
        text = CONFIGURATION.read_text()
        for old, new in {"listen 8080;": f"listen 127.0.0.1:{port};", "server api:8000;": upstreams}.items():
            assert text.count(old) == 1
            text = text.replace(old, new)
        (folder / "nginx.conf").write_text(text)
        with subprocess.Popen(command, stdout=log) as nginx:
            try:
                wait_for(listens)
                yield f"http://127.0.0.1:{port}"
            finally:
                nginx.terminate()
