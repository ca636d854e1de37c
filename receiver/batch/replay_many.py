"""Replaying many recordings, each into a folder of its own."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from frontends import SampleError
from frontends.recordings.finding import descriptions_of, recordings_among
from receiver.batch.heights import stems
from receiver.batch.replay_one import replay_one
from receiver.batch.staged_output import Drafts, stamp
from receiver.config.options import Options
from receiver.config.receiver import receiver_settings
from receiver.errors import InputError
from receiver.files import refuse_existing
from receiver.parallel import Campaign
from receiver.tracking import Summary


@dataclass(frozen=True)
class Replayed:
    recording: Path
    summary: Summary | None
    reason: str | None = None  # why it was skipped

    @property
    def unreadable(self) -> bool:
        return self.summary is None


def _replay_draft(draft: Path, recording: Path, final: Path, options: Options) -> Replayed:
    try:
        summary = replay_one([str(recording)], options, draft / final.name)
    except (InputError, SampleError) as error:
        with suppress(OSError):
            (draft / final.name).rmdir()
        return Replayed(recording, None, str(error))
    moved = {
        name: type(paths := getattr(summary, name))(final / each.name for each in paths)
        for name in ("records", "files")
    }
    return Replayed(recording, replace(summary, **moved))


def replay_each(names: Sequence[str], options: Options, work: Campaign) -> list[Replayed]:
    receiver_settings(options)  # so that a mistake in them shows once
    if not (recordings := recordings_among(map(Path, names))):
        raise InputError(f"There are no recordings in {', '.join(names)}.")
    plain, drafts = {name: value for name, value in options.items() if name != "reread"}, Drafts(work, options["out"])
    tasks = [(*pair, plain) for pair in zip(recordings, stems(drafts.folder, recordings, ""), strict=True)]
    for _, final, _ in tasks:
        refuse_existing(final)
    results = list(
        drafts.map(
            "Receiving", _replay_draft, tasks, lambda path, final, _: stamp(path, *descriptions_of(path)) + final.name
        )
    )
    drafts.publish()
    if not any(each.summary for each in results):
        raise InputError(f"No recording could be replayed. {recordings[0].name}: {results[0].reason}")
    return results
