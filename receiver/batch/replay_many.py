"""Replaying many recordings, each into a folder of its own."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from frontends import SampleError
from frontends.recordings.finding import descriptions_of, recordings_among
from receiver.batch.replay_one import replay_one
from receiver.batch.staged_output import Drafts, stamp, stems
from receiver.config.commands import ReplayOptions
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

    @property
    def outcome(self) -> str:
        if not self.summary:
            return f"skipped: {self.reason}"
        return f"{self.summary.signal_seconds:.0f} s, {len(self.summary.records)} records"


def _replay_draft(draft: Path, recording: Path, final: Path, options: ReplayOptions) -> Replayed:
    try:
        summary = replay_one([str(recording)], options, draft / final.name)
    except (InputError, SampleError) as error:
        with suppress(OSError):
            (draft / final.name).rmdir()
        return Replayed(recording, None, str(error))
    records = tuple(final / each.name for each in summary.records)
    files = tuple(final / each.name for each in summary.files)
    return Replayed(recording, replace(summary, records=records, files=files))


def replay_each(names: Sequence[str], options: ReplayOptions, work: Campaign) -> list[Replayed]:
    receiver_settings(options.receiver)  # so that a mistake in them shows once
    if not (recordings := recordings_among(map(Path, names))):
        raise InputError(f"There are no recordings in {', '.join(names)}.")
    drafts = Drafts(work, options.out)
    finals = [drafts.folder / name for name in stems(recordings)]
    refuse_existing(*finals)
    tasks = [(recording, final, options) for recording, final in zip(recordings, finals, strict=True)]
    keys = {final: stamp(recording, *descriptions_of(recording)) + final.name for recording, final, _ in tasks}
    results = list(drafts.map("Receiving", _replay_draft, tasks, lambda _, final, __: keys[final]))
    drafts.publish()
    if not any(each.summary for each in results):
        raise InputError(f"No recording could be replayed. {recordings[0].name}: {results[0].reason}")
    return results
