"""The tracks of one station, from other receivers' SNR and RINEX files."""

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from receiver.altimetry.heights.one_event import Outcome
from receiver.altimetry.heights.results import EventHeight
from receiver.altimetry.site import Site
from receiver.altimetry.snr.angles import true_angles
from receiver.altimetry.snr.arcs import masked
from receiver.altimetry.snr.horizon import in_view
from receiver.altimetry.snr.repeats import check_one_day, counted_once
from receiver.altimetry.snr.station import of_one_antenna
from receiver.errors import InputError
from receiver.files import PathLike
from receiver.geometry import Mask
from receiver.records import records_in
from receiver.records.rinex_reading import read_rinex_snr
from receiver.records.snr import SNR_NAME, Track, read_snr

log = logging.getLogger(__name__)

Reader = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], Iterable[Any]]  # as starmap; files come first

_SNR_OR_RINEX = re.compile(r"(\.snr\d*(\.gz)?|(\.\d\d[od]|\.obs|o\.(rnx|crx))(\.gz|\.z)?)$", re.IGNORECASE)
_LIKE_SNR_OR_RINEX = re.compile(r"\.(snr\d*|rnx)\b", re.IGNORECASE)  # enough, for a file that the user names
_USUAL_MASK = Mask((5, 25))  # higher up, an antenna that faces the sky shows hardly any fringes


@dataclass(frozen=True)
class FileTracks:
    """The warnings travel with the tracks, so that a campaign that resumes gives them again."""

    path: Path
    tracks: list[Track]
    warnings: list[str]


def snr_files(files: Iterable[PathLike]) -> list[Path]:
    """The SNR and RINEX files. In a folder, records come first: the RINEX beside them is of the same signals."""
    found: list[Path] = []
    others: list[Path] = []
    for path in map(Path, files):
        if not path.is_dir():
            (found if _SNR_OR_RINEX.search(path.name) or _LIKE_SNR_OR_RINEX.search(path.name) else others).append(path)
        elif records_in(path):
            others.append(path)
        elif members := sorted(each for each in path.rglob("*") if _SNR_OR_RINEX.search(each.name)):
            found += members
        else:
            raise InputError(f"{path} holds no records, no SNR files (ssssDDD0.YY.snr66) and no RINEX.")
    if found and others:
        raise InputError(f"{others[0]} is not like {found[0]}: give records, or SNR and RINEX files, but not both.")
    stations = sorted({each.name[:4].lower() for each in found if SNR_NAME.search(each.name)})
    if len(stations) > 1:
        raise InputError(f"These files are of several stations, {' and '.join(stations)}: give one's.")
    return list({each.resolve(): each for each in found}.values())


def read_tracks(path: Path, site: Site) -> FileTracks | Outcome:
    """What lies inside the mask, or why the file cannot be used."""
    assert site.position
    warnings: list[str] = []
    try:
        if ".snr" in path.name.lower():
            logged = list(read_snr(path, warnings.append))
            check_one_day(logged)
            tracks = true_angles(logged, site.position, site.navigation, warnings.append)
        elif site.navigation:
            observed = read_rinex_snr(path, site.position, site.navigation, warnings.append)
            tracks = in_view(observed, site.position, site.navigation, warnings.append)
        else:
            raise InputError(f"{path} needs orbits: give --nav.")
        inside = masked(tracks, site.mask or _USUAL_MASK)
    except InputError as error:
        return Outcome.of_bad_file((path,), error)
    return FileTracks(path, inside, list(dict.fromkeys(warnings)))


def _warn_once(contents: Iterable[FileTracks]) -> None:
    paths = defaultdict(list)
    for each in contents:
        for warning in each.warnings:
            paths[warning].append(each.path)
    for warning, (first, *others) in paths.items():
        log.warning("%s%s: %s", first, f" and {len(others)} more" if others else "", warning)


def tracks_of_files(files: Sequence[Path], site: Site, read: Reader) -> tuple[list[Track], list[EventHeight]]:
    """What lies inside the mask, and a result for each file that cannot be used."""
    assert site.position
    contents = list(read(read_tracks, [(each, site) for each in files]))
    skipped = [each.result for each in contents if isinstance(each, Outcome)]
    if len(skipped) == len(files):
        raise InputError(skipped[0].reason)
    for each in skipped:
        log.warning("%s It is skipped.", each.reason)
    found = [each for each in contents if isinstance(each, FileTracks)]
    _warn_once(found)
    if not (tracks := [track for each in found for track in each.tracks]):
        raise InputError("No satellite in these files is inside --elevation and --azimuth.")
    return counted_once(of_one_antenna(tracks, site.position)), skipped
