"""glintrx height"""

from pathlib import Path
from typing import Any

from receiver.altimetry import Heights
from receiver.altimetry.heights.open2005 import read_open2005
from receiver.altimetry.heights.results import combine
from receiver.altimetry.heights.retrieve import measure_all, one_by_one
from receiver.batch.heights import HEIGHT_FILES, write_heights, write_open2005_data
from receiver.batch.staged_output import Drafts, campaign, measurer
from receiver.cli.terminal import print_json, print_table, progress_bars, warn
from receiver.config.heights import height_job
from receiver.config.options import Options
from receiver.errors import InputError
from receiver.files import refuse_existing
from receiver.reports.tables import HEIGHT_COLUMNS, height_rows, refusals


def print_heights(heights: Heights) -> None:
    print_table(HEIGHT_COLUMNS, height_rows(heights))
    print("", *refusals(heights), sep="\n")
    accepted = sum(event.accepted for event in heights.events)
    result = f"{heights.surface_height_m:.3f} +/- {heights.sigma_m:.3f} m" if accepted else "none"
    print(f"Surface height: {result}, from {accepted} of {len(heights.events)} events")
    if heights.model_sigma_m:
        print(
            f"Model's error:  +/- {heights.model_sigma_m:.3f} m more, from the air, the orbits and the antenna's place"
        )


def run(inputs: list[str], options: Options) -> None:
    job, config = height_job(options), read_open2005(options["config"]) if "config" in options else None
    records: list[Any] = inputs or ([path] if config and (path := config.file("DATA_FILE")) else [])
    if not records:
        raise InputError("height needs a RECORD, or a --config that has a DATA_FILE.")
    if config:
        if job.method not in (None, "unwrap"):
            raise InputError("--config runs --method unwrap, and no other.")
        job = config.job(job)
    for name in HEIGHT_FILES if "out" in options else ():
        refuse_existing(Path(options["out"], name))

    more: dict[str, Any] = {"files": []}
    with progress_bars(options) as show, campaign("height", records, options, show) as work:
        outcomes = measure_all(records, job, one_by_one if config else measurer(work))
        if config:  # its fit has noted these on the way
            more |= {"not_honoured": config.not_honoured, "frequency_heights_m": list(config.frequency_heights_m)}
        heights = combine([each.result for each in outcomes])
        if "out" in options:
            more["files"] += write_heights(heights, outcomes, job, Drafts(work, options["out"]))
    if config:
        for key, why in config.not_honoured.items():
            warn(f"{key} is not honoured: {why.rstrip('.')}{'.' * (not why.endswith('?'))}")
        more["files"][:0] = write_open2005_data(config, outcomes, job, options.get("out", "."))
    if options.get("json"):
        print_json(vars(heights) | more)
        return
    print_heights(heights)
    for height_m in more.get("frequency_heights_m", ()):
        print(f"From the fringes' frequency: {height_m:.3f} m")
    if more["files"]:
        print(f"{len(more['files'])} files are in {more['files'][0].parent}")
