"""Trains one config under several seeds, on this machine's cores or on a Ray cluster."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from leap_filter.certificate import Bundle
from leap_filter.certificate.export import store_bundle
from leap_filter.systems import make_system
from leap_filter.systems.registry import source_file
from leap_training.jobs import Workers
from leap_training.learning.checkpoint import CHECKPOINT
from leap_training.learning.settings import TrainingConfig
from leap_training.learning.trainer import train


class _Job(NamedTuple):
    config: TrainingConfig
    out: Path
    source_folder: Path
    device: str
    restart: bool


class _Parcel(NamedTuple):
    """A job with every file that it needs, for a machine that shares none with this one."""

    job: _Job
    system_source: bytes | None
    checkpoint: bytes | None


def train_seeds(
    configs: Sequence[TrainingConfig],
    out: Path,
    *,
    source_folder: Path = Path(),
    device: str = "cpu",
    restart: bool = False,
    ray_address: str | None = None,
) -> Iterator[Bundle]:
    """Yield each bundle, `out/seed-N`, as it is finished."""
    jobs = [
        _Job(config, out / f"seed-{config.seed}", source_folder, device, restart)
        for config in configs
    ]
    with Workers(ray_address) as workers:
        if ray_address is None:
            for index, _ in workers.map(_train_in_place, jobs):
                yield Bundle(jobs[index].out)
        else:
            for index, files in workers.map(_train_elsewhere, [_pack(job) for job in jobs]):
                yield store_bundle(jobs[index].out, files)


def _train_in_place(job: _Job) -> None:
    train(
        job.config, job.out, source_folder=job.source_folder, device=job.device, restart=job.restart
    )


def _pack(job: _Job) -> _Parcel:
    spec, saved_run = job.config.system, job.out / CHECKPOINT
    make_system(spec.name, spec.parameters, job.source_folder)  # Fails here, if it is going to.
    source = source_file(spec.name)
    return _Parcel(
        job,
        (job.source_folder / source).read_bytes() if source else None,
        saved_run.read_bytes() if saved_run.is_file() else None,
    )


def _train_elsewhere(parcel: _Parcel) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as scratch:
        job = parcel.job._replace(out=Path(scratch, "bundle"), source_folder=Path(scratch))
        job.out.mkdir()
        spec = job.config.system
        if (source := source_file(spec.name)) and parcel.system_source is not None:
            (job.source_folder / source.name).write_bytes(parcel.system_source)
            beside = spec.model_copy(update={"name": spec.name.rpartition("/")[2]})
            job = job._replace(config=job.config.model_copy(update={"system": beside}))
        if parcel.checkpoint is not None:
            (job.out / CHECKPOINT).write_bytes(parcel.checkpoint)
        _train_in_place(job)
        return {path.name: path.read_bytes() for path in job.out.iterdir()}
