import socket
import subprocess
import sys

import pytest

from app.cli import main


def test_migrate_makes_the_default_database_in_the_working_folder(tmp_path):
    subprocess.run([sys.executable, "-m", "app", "migrate"], cwd=tmp_path, check=True)
    assert (tmp_path / "splk-data" / "splk.db").stat().st_size > 0


@pytest.mark.parametrize(
    ("arguments", "settings", "remedy"),
    [
        (["serve", "--host", "0.0.0.0"], {}, "SPLK_GATEWAY_AUTHENTICATES"),
        (["worker"], {"SPLK_WORKER_CORES": "many"}, "SPLK_WORKER_CORES"),
        (["migrate"], {"SPLK_DATABASE_URL": "mysql://user:secret@localhost/splk"}, "postgresql+psycopg"),
    ],
)
def test_bad_settings_stop_a_command_with_a_remedy(monkeypatch, capsys, arguments, settings, remedy):
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    assert main(arguments) == 1
    message = capsys.readouterr().err
    assert remedy in message
    assert "secret" not in message


def test_migrate_prints_no_password(backends, monkeypatch, splk):
    url = backends("postgresql").migrated_url()
    monkeypatch.setenv("SPLK_DATABASE_URL", f"{url}?password=secret")
    assert splk("migrate").out == f"{url} is up to date.\n"


def test_a_taken_port_is_reported(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["serve", "--port", str(taken.getsockname()[1])]) == 1
    assert "--port" in capsys.readouterr().err
