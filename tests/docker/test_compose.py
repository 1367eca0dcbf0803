"""What the compose file's schema cannot say."""

import re
from pathlib import Path

import yaml

from app.settings import Settings

FOLDER = Path(__file__).parents[2] / "docker"
SERVICES = yaml.safe_load((FOLDER / "compose.yaml").read_text())["services"]


def test_secrets_have_no_default():
    assert SERVICES["postgres"]["environment"]["POSTGRES_PASSWORD"].startswith("${POSTGRES_PASSWORD:?")
    assert SERVICES["api"]["environment"]["SPLK_API_KEYS"].startswith("${SPLK_API_KEYS:?")
    for name in ("migrate", "api", "worker"):
        assert ":${POSTGRES_PASSWORD:?" in SERVICES[name]["environment"]["SPLK_DATABASE_URL"]


def test_only_the_gateway_is_published_and_it_serves_the_apis_prefix():
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["gateway"]
    prefix = SERVICES["api"]["environment"]["SPLK_ROOT_PATH"]
    assert f"location {prefix}/ {{" in (FOLDER / "nginx.conf").read_text()


def test_the_settings_in_the_file_exist_and_the_manual_lists_them_all():
    settings = {f"SPLK_{name.upper()}" for name in Settings.model_fields}
    assert {variable for name in ("api", "worker") for variable in SERVICES[name]["environment"]} <= settings
    manual = (FOLDER.parent / "docs" / "operations.md").read_text()
    assert set(re.findall(r"^\| `(SPLK_\w+)`", manual, re.MULTILINE)) == settings
