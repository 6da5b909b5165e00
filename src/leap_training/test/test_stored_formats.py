"""What a release wrote must open in every later one. Never regenerate these samples."""

import shutil
from pathlib import Path

import pytest
import torch

from leap_filter import Certificate
from leap_filter.config import load_config
from leap_filter.systems import Scene
from leap_training.audit.records import load_attacks, roll_out
from leap_training.learning.settings import TrainingConfig
from leap_training.learning.trainer import train

SAMPLE = Path(__file__).parent / "format_1"


def assert_agrees_with_the_saved_attacks(certificate):
    attacks = load_attacks(SAMPLE / "attacks.json")
    assert attacks
    for attack in attacks:
        # In the audit's own precision, since the value is steep within millimetres of a wall.
        scene = Scene(torch.tensor([attack.state]), torch.tensor([attack.obstacles]))
        assert certificate.scene_value(scene).item() == pytest.approx(attack.value, abs=1e-3)
        assert roll_out(certificate, attack).cost == pytest.approx(attack.cost, rel=0.01, abs=1e-4)


def test_a_bundle_and_its_attacks():
    assert_agrees_with_the_saved_attacks(Certificate.load(SAMPLE))


def test_a_config_and_its_checkpoint(tmp_path):
    shutil.copy(SAMPLE / "checkpoint.pt", tmp_path)
    unfinished = []

    def listener(stage, done, total):
        if done < total:
            unfinished.append(stage)

    bundle = train(load_config(TrainingConfig, SAMPLE / "config.yaml"), tmp_path, listener=listener)
    assert unfinished == ["audit"]
    assert_agrees_with_the_saved_attacks(bundle)
