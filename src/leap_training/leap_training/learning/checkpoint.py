"""Saves a run so that it can go on exactly where it stopped."""

import io
from pathlib import Path
from typing import Any, Protocol

import torch

from leap_filter.certificate.export import write_atomically
from leap_filter.config import validate
from leap_filter.errors import LeapError
from leap_training.learning.settings import TrainingConfig

CHECKPOINT = "checkpoint.pt"
FORMAT_VERSION = 1

TrainingLog = list[dict[str, Any]]
"""One row for each finished iteration: its stage, its seconds and its metrics."""

# A finished run can be audited and exported again with other filter defaults.
_AFTER_TRAINING = {"filter", "audit_states"}
_WAYS_OUT = "Choose another --out, or pass --restart to train from the beginning."


class Resumable(Protocol):
    config: TrainingConfig
    device: torch.device

    def state(self) -> dict[str, Any]: ...

    def restore(self, state: dict[str, Any]) -> None: ...


def save(path: Path, workspace: Resumable, history: TrainingLog) -> None:
    content = io.BytesIO()
    torch.save(
        {
            "format_version": FORMAT_VERSION,
            "config": workspace.config.model_dump(mode="json"),
            "history": history,
            "workspace": workspace.state(),
        },
        content,
    )
    write_atomically(path, content.getvalue())


def resume(path: Path, workspace: Resumable) -> TrainingLog:
    """Restore `workspace` from the checkpoint at `path`, if there is one."""
    if not path.exists():
        return []
    try:
        stored = torch.load(path, map_location=workspace.device, weights_only=True)
        if stored["format_version"] > FORMAT_VERSION:
            raise LeapError(f"{path} was written by a newer leap-cbf. Upgrade to resume it.")
        earlier = validate(TrainingConfig, stored["config"], str(path))
        if earlier.model_dump(exclude=_AFTER_TRAINING) != workspace.config.model_dump(
            exclude=_AFTER_TRAINING
        ):
            raise LeapError(f"{path} belongs to a run with another config or seed. {_WAYS_OUT}")
        workspace.restore(stored["workspace"])
        history: TrainingLog = stored["history"]
    except LeapError:
        raise
    except Exception as error:  # Unpickling damaged bytes can raise anything.
        raise LeapError(f"{path} is damaged. {_WAYS_OUT}") from error
    return history
