import tempfile

from splk.folders import private_folder, remove_abandoned_folders


def test_only_a_folder_that_nobody_holds_is_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (tmp_path / "splk-data").mkdir()
    with private_folder() as held:
        abandoned = held.with_name(f"{held.name}2")
        abandoned.mkdir()
        (abandoned / "upload").write_text("left by a killed process")
        held.with_name(f"{held.name}3").symlink_to(tmp_path / "splk-data")
        remove_abandoned_folders()
        assert (held.exists(), abandoned.exists(), (tmp_path / "splk-data").exists()) == (True, False, True)
    assert not held.exists()
