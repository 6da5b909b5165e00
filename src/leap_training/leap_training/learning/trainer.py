"""Runs the stages, keeps a checkpoint, and ends with an audited bundle."""

import math
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import torch

from leap_filter.certificate import Bundle
from leap_filter.certificate.export import export_bundle
from leap_filter.errors import LeapError
from leap_filter.systems import MobileBase, make_system
from leap_filter.systems.among_walkers import AmongWalkers
from leap_training.audit.records import encode_attacks
from leap_training.audit.report import audit
from leap_training.learning import checkpoint
from leap_training.learning.curves import curves_picture, curves_table
from leap_training.learning.exported import exported_modules
from leap_training.learning.schedule import Stage, stages
from leap_training.learning.settings import TrainingConfig
from leap_training.learning.system_check import check_system
from leap_training.learning.workspace import Workspace
from leap_training.teaching.distillation import Distillation

Listener = Callable[[str, int, int], None]
"""Told the stage, its finished iterations and their total."""

_CHECKPOINT_SECONDS = 10.0
# Beyond every training seed, so that the audit's states are fresh.
_AUDIT_SEED_OFFSET = 0x5EED_0000


def train(
    config: TrainingConfig,
    out: Path,
    *,
    source_folder: Path = Path(),
    device: str = "cpu",
    restart: bool = False,
    listener: Listener = lambda stage, done, total: None,
) -> Bundle:
    """Train the certificate that `config` describes into the bundle `out`, resuming if it can.

    `source_folder` is where a system named as `file.py:Class` is looked for.
    """
    system = make_system(config.system.name, config.system.parameters, source_folder)
    check_system(system, config)
    run: checkpoint.Resumable
    if isinstance(system, MobileBase):
        run = distillation = Distillation(system, config, _usable(device))
        plan, modules = (
            [Stage("teach", config.teacher.iterations, distillation.teach)],
            distillation.modules,
        )
    else:
        run = workspace = Workspace(system, config, _usable(device))
        plan, modules = stages(workspace), partial(exported_modules, workspace)
    saved_run = out / checkpoint.CHECKPOINT
    try:
        out.mkdir(parents=True, exist_ok=True)
        history = [] if restart else checkpoint.resume(saved_run, run)
        _run_stages(run, plan, history, saved_run, listener)
    except OSError as error:
        raise LeapError(f"Cannot write to {out}: {error.strerror}.") from error

    export = partial(
        export_bundle,
        system_name=config.system.name,
        system=system,
        modules=modules(),
        source_folder=source_folder,
        method=config.method,
        defaults=config.filter,
        config=config.model_dump(mode="json"),
        seed=config.seed,
    )
    attachments = {"curves.csv": curves_table(history), "curves.png": curves_picture(history)}
    report = None
    if config.method == "leap":
        listener("audit", 0, 1)
        # The traces are what a robot runs, and unlike Python they can use several cores.
        with tempfile.TemporaryDirectory() as scratch:
            result = audit(
                export(Path(scratch, "bundle")),
                state_count=config.audit_states,
                most_obstacles=(most := max(config.obstacle_counts)),
                obstacle_counts=range(1, most + 1) if isinstance(system, AmongWalkers) else None,
                seed=(config.seed + _AUDIT_SEED_OFFSET) % 2**32,
            )
        report, attachments["attacks.json"] = result.report, encode_attacks(result.worst)
        listener("audit", 1, 1)
    return export(out, attachments=attachments, audit=report)


def _run_stages(
    run: checkpoint.Resumable,
    plan: list[Stage],
    history: checkpoint.TrainingLog,
    saved_run: Path,
    listener: Listener,
) -> None:
    saved_at = time.monotonic()
    for stage in plan:
        done = sum(row["stage"] == stage.name for row in history)
        listener(stage.name, done, stage.iterations)
        for iteration in range(done, stage.iterations):
            started = time.monotonic()
            metrics = stage.iterate(iteration, iteration / stage.iterations)
            if not all(map(math.isfinite, metrics.values())):
                raise LeapError(
                    f"Training diverged in the stage '{stage.name}'. Lower its learning_rate, and "
                    "check that the system's dynamics and features stay finite."
                )
            history.append({"stage": stage.name, "seconds": time.monotonic() - started, **metrics})
            if iteration + 1 == stage.iterations or started > saved_at + _CHECKPOINT_SECONDS:
                checkpoint.save(saved_run, run, history)
                saved_at = time.monotonic()
            listener(stage.name, iteration + 1, stage.iterations)


def _usable(name: str) -> torch.device:
    try:
        return torch.zeros(1, device=name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        raise LeapError(
            f"Cannot train on the device '{name}': {str(error).splitlines()[0]}"
        ) from error
