import hashlib
import json
import shutil
from importlib.metadata import EntryPoint

import numpy as np
import pytest
import torch

from leap_filter import Certificate
from leap_filter.certificate import FilterDefaults, bundle, export, shipped_names
from leap_filter.errors import BundleError, InputError
from leap_filter.systems import make_system

STATE, DISC = [0, 0, 0], [3, 4, 0, 0, 0.1]


class Distance(torch.nn.Module):
    def __init__(self, scale=1.0):
        super().__init__()
        self.scale = scale

    def forward(self, state, obstacles):
        distance = (obstacles[..., :2] - state[:, None, :2]).norm(dim=-1).amin(-1)
        return (self.scale * distance).clamp(max=20)


class Reverse(torch.nn.Module):
    def forward(self, state, obstacles):
        return torch.stack([0 * state[:, 0] - 0.25, 0 * state[:, 0]], -1)


class Branching(Distance):
    def forward(self, state, obstacles):
        return super().forward(state, obstacles) + len(state.tolist())


def write(folder, critic):
    modules = {"critic.pt": critic, "fallback.pt": Reverse()}
    system, defaults = make_system("go2_drone"), FilterDefaults(budget=0.7)
    return export.export_bundle(folder, "go2_drone", system, modules, defaults=defaults)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def edit_manifest(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text())
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return write(tmp_path_factory.mktemp("original") / "bundle", Distance())


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original.folder, tmp_path / "bundle")


def test_a_moved_bundle_gives_what_was_exported(folder):
    certificate = Certificate.load(str(folder))
    assert certificate.value(STATE, [DISC]) == 5
    assert certificate.fallback(STATE, [DISC]).tolist() == [-0.25, 0]
    assert certificate.defaults.budget == 0.7
    assert certificate.system.robot_radius == 0.4


def test_batch_axes_broadcast_and_obstacles_may_be_none(original):
    states = np.zeros((2, 4, 3))
    assert original.value(states, [DISC]).tolist() == [[5] * 4] * 2
    assert original.fallback(STATE, np.tile(DISC, (7, 2, 1))).shape == (7, 2)
    assert original.value(np.zeros((0, 3)), [DISC]).shape == (0,)
    for nothing in ([], np.array([]), np.zeros((0, 5))):
        assert original.value([1e5, 1e5, 0], nothing) == 20


@pytest.mark.parametrize(
    ("state", "obstacles", "message"),
    [
        ([0, 0], [DISC], r"state has shape \(2,\).*x, y, heading"),
        (STATE, [[1, 2, 3]], r"obstacles has shape \(1, 3\).*radius"),
        (STATE, DISC, r"must be \(\.\.\., k, 5\)"),
        (STATE, None, "empty list"),
        ([0, np.nan, 0], [DISC], "state holds NaN"),
        (STATE, [[1, 1, 0, 0, -1]], "negative radius"),
        (STATE, [DISC, [1]], "array of numbers"),
        (np.zeros((2, 3)), np.ones((3, 1, 5)), "do not match"),
    ],
)
def test_a_bad_array_is_explained(original, state, obstacles, message):
    with pytest.raises(InputError, match=message):
        original.value(state, obstacles)


@pytest.mark.parametrize("name", ["critic.pt", "fallback.pt", "manifest.json"])
def test_a_missing_or_cut_file_is_named(folder, name):
    (folder / name).write_bytes((folder / name).read_bytes()[:100])
    with pytest.raises(BundleError, match=f"{name} is damaged"):
        Certificate.load(folder)
    (folder / name).unlink()
    with pytest.raises(BundleError, match=f"incomplete.*{name}"):
        Certificate.load(folder)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.update(format_version=2, novelty=1), "format 2.*Upgrade"),
        (lambda m: m.pop("format_version"), "no valid format_version"),
        (lambda m: m.pop("limits"), "'limits' is missing"),
        (lambda m: m["sha256"].pop("critic.pt"), "no valid entry for 'critic.pt'"),
        (lambda m: m["sha256"].update({"../other": ""}), "no valid entry"),
        (lambda m: m["defaults"].update(alpha=-1), "'defaults.alpha' is -1"),
        (lambda m: m["limits"].update(high=[9, 9]), "limits differ"),
        (lambda m: m["system"].update(name="own.py:Own"), "no valid entry for 'own.py'"),
    ],
)
def test_a_bad_manifest_is_explained(folder, change, message):
    edit_manifest(folder, change)
    with pytest.raises(BundleError, match=message):
        Certificate.load(folder)


def test_a_file_that_is_not_torchscript_is_named(folder):
    (folder / "critic.pt").write_bytes(b"text")
    digest = hashlib.sha256(b"text").hexdigest()
    edit_manifest(folder, lambda m: m["sha256"].update({"critic.pt": digest}))
    with pytest.raises(BundleError, match=r"critic\.pt is not TorchScript"):
        Certificate.load(folder)


def test_an_unknown_name_lists_the_shipped_ones():
    with pytest.raises(BundleError, match=r"'go2' is neither.*go2_drone"):
        Certificate.load("go2")


@pytest.fixture
def installed(monkeypatch):
    """Sets what other packages have put in the group `leap.bundles`."""

    def install(**targets):
        entries = [EntryPoint(name, target, "leap.bundles") for name, target in targets.items()]
        monkeypatch.setattr(bundle, "entry_points", lambda group: entries)
        bundle._added_folders.cache_clear()

    yield install
    bundle._added_folders.cache_clear()


def test_a_baseline_without_leap_training_says_where_it_comes_from(installed):
    installed()
    assert "go2_drone" in shipped_names() and "go2_drone_hj" not in shipped_names()
    with pytest.raises(BundleError, match="baselines come with the package leap_training"):
        Certificate.load("go2_drone_hj")


def test_another_package_adds_names_but_replaces_and_breaks_none(
    installed, tmp_path, monkeypatch, caplog
):
    own = Certificate.load("dubins").folder
    for name in ("theirs", "dubins"):
        shutil.copytree(own, tmp_path / "added" / name)
    (tmp_path / "their_package.py").write_text(f"BUNDLES = {str(tmp_path / 'added')!r}")
    monkeypatch.syspath_prepend(tmp_path)
    installed(lost="absent:BUNDLES", theirs="their_package:BUNDLES")
    assert Certificate.load("theirs").folder == tmp_path / "added" / "theirs"
    assert Certificate.load("dubins").folder == own
    assert "absent:BUNDLES are unavailable" in caplog.text


def test_exporting_again_keeps_the_users_other_files(folder):
    (folder / "notes.txt").write_text("mine")
    assert write(folder, Distance(2.0)).value(STATE, [DISC]) == 10
    assert (folder / "notes.txt").read_text() == "mine"
    assert [path.name for path in folder.parent.iterdir()] == ["bundle"]


def test_exporting_into_the_working_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)
    write(folder, Distance(2.0))
    assert Certificate.load(".").value(STATE, [DISC]) == 10


@pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning")
@pytest.mark.parametrize("critic", [Distance(float("nan")), Branching()])
def test_a_bad_network_never_replaces_a_bundle(folder, critic):
    before = contents(folder)
    with pytest.raises(BundleError, match=r"critic\.pt is not finite or differs"):
        write(folder, critic)
    assert contents(folder) == before


@pytest.mark.parametrize("successful_writes", [0, 1, 2])
def test_a_full_disk_never_damages_a_bundle(folder, monkeypatch, successful_writes):
    before, room = contents(folder), iter(range(successful_writes))

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(export.os, "fsync", fsync)
    with pytest.raises(BundleError, match="No space left"):
        write(folder, Distance(2.0))
    assert contents(folder) == before


def test_a_bundle_holds_no_path_of_the_machine_that_made_it(original):
    assert __file__.encode() not in (original.folder / "critic.pt").read_bytes()
