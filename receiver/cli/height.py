"""glintrx height: finds the surface height from records."""

from pathlib import Path
from typing import Any

from receiver.altimetry import Heights
from receiver.altimetry.heights.open2005 import read_open2005
from receiver.altimetry.heights.results import combine
from receiver.altimetry.heights.retrieve import measure_all, one_by_one
from receiver.batch.heights import HEIGHT_FILES, write_heights, write_open2005_data
from receiver.batch.staged_output import Drafts, campaign, measurer
from receiver.cli.terminal import print_json, print_table, progress_bars, warn
from receiver.config.commands import HeightOptions
from receiver.config.heights import height_job
from receiver.config.site import warn_of_idle_geoid
from receiver.errors import InputError
from receiver.files import refuse_existing
from receiver.reports.tables import HEIGHT_COLUMNS, height_rows, other_surfaces, refusals

_MOSTLY_RATE = 1.5  # times the sigma of still water, from which that too is worth a line


def print_heights(heights: Heights) -> None:
    print_table(HEIGHT_COLUMNS, height_rows(heights))
    print("", *refusals(heights), *other_surfaces(heights), sep="\n")
    accepted = sum(event.accepted for event in heights.events)
    result = "none"
    if accepted:
        result = f"{heights.surface_height_m:.3f} +/- {heights.sigma_m:.3f} m above the {heights.datum}"
    print(f"Surface height: {result}, from {accepted} of {len(heights.events)} events")
    if heights.sigma_m and heights.still_sigma_m and heights.sigma_m > _MOSTLY_RATE * heights.still_sigma_m:
        cause = "the rest is the lags times a usual rate of up to 0.4 m an hour"
        print(f"In still water: +/- {heights.still_sigma_m:.3f} m; {cause}. See --tide, or glintrx level")
    if heights.model_sigma_m:
        causes = "the air, the orbits, the antenna's position and nearby ground"
        print(f"Model's error:  +/- {heights.model_sigma_m:.3f} m more, from {causes}")


def run(inputs: list[str], options: HeightOptions) -> None:
    job = height_job(options.retrieval, options.table.read_tide(options.tide))
    warn_of_idle_geoid(options.retrieval.sidecar.site, shapes_water=True)
    config = None if options.config is None else read_open2005(options.config)
    records: list[Any] = inputs or ([path] if config and (path := config.file("DATA_FILE")) else [])
    if not records:
        raise InputError("height needs a RECORD, or a --config that has a DATA_FILE.")
    if config:
        if job.method not in (None, "unwrap"):
            raise InputError("--config runs --method unwrap, and no other.")
        job = config.job(job)
    if options.out is not None:
        refuse_existing(*(Path(options.out, name) for name in HEIGHT_FILES))

    files: list[Path] = []
    fit_notes: dict[str, Any] = {}
    with progress_bars(options.quiet) as show, campaign(records, options, show) as work:
        outcomes = measure_all(records, job, one_by_one if config else measurer(work))
        if config:  # its fit has noted these on the way; the reports fit again, and would add to them
            fit_notes = {"not_honoured": config.not_honoured, "frequency_heights_m": list(config.frequency_heights_m)}
        heights = combine([each.result for each in outcomes], tide_is_known=bool(job.site.tide))
        if options.out is not None:
            files = write_heights(heights, outcomes, job, Drafts(work, options.out))
    if config:
        for key, why in config.not_honoured.items():
            warn(f"{key} is not honoured: {why if why.endswith('?') else why.rstrip('.') + '.'}")
        files = [*write_open2005_data(config, outcomes, job, options.out or "."), *files]
    if options.json:
        print_json({**vars(heights), "files": files, **fit_notes})
        return
    print_heights(heights)
    for height_m in fit_notes.get("frequency_heights_m", ()):
        print(f"From the fringes' frequency: {height_m:.3f} m above the {heights.datum}")
    if files:
        print(f"{len(files)} files are in {files[0].parent}")
