"""Do our sigmas cover our errors at untidy sites? It fails if a target is missed: `make accuracy`."""

import argparse
import logging
import math
import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import TypeVar

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from receiver.altimetry import EventHeight, Heights, Level, Site, retrieve_heights, water_level
from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.gnss import from_utc_text
from receiver.logs import logging_to
from receiver.parallel import Campaign
from tools.figures import Figure
from tools.untidy_files import grazing_sine, site_folder
from tools.untidy_sites import UntidySite, draw_site

_T = TypeVar("_T")

_WEIGHTING_M = 0.001  # how well true_height_m knows an event's weights, on a strong tide
_WORST_SHOWN = 12  # sites


@dataclass(frozen=True)
class Errors:
    """Of some numbers that one call gave."""

    name: str  # "rows" or "level's heights" of water_level; "heights" or "mean" of retrieve_heights
    error_m: Floats
    sigma_m: Floats
    warned: bool

    @property
    def sigmas(self) -> Floats:
        """How many each error is. One that is not a number counts as infinite."""
        return np.nan_to_num(abs(self.error_m) / self.sigma_m, nan=np.inf)


@dataclass
class Score:
    site: UntidySite
    errors: list[Errors] = field(default_factory=list)
    messages: list[str] = field(default_factory=list)  # the warnings and refusals

    def unwarned(self, names: Iterable[str]) -> list[Errors]:
        return [each for each in self.errors if each.name in names and not each.warned]

    @property
    def has_level(self) -> bool:
        return any(each.name == "rows" and len(each.error_m) for each in self.errors)


ROWS = ("rows",)
HEIGHTS = ("level's heights", "heights", "mean")


def true_height_m(site: UntidySite, event: EventHeight) -> float:
    """The true level, weighted as the fringes' frequency weights it, and with the lag that the event states."""
    since_s = event.duration_s * np.linspace(-0.49, 0.49, 50)
    gps_s = from_utc_text(event.time_utc) + since_s
    sine = grazing_sine(site, site.look_deg(event.satellite, gps_s)[0])
    spread = sine - sine.mean()
    weights = spread * sine / (spread @ spread)
    level_m = site.level_m(gps_s)
    rate_m_s = np.polyfit(since_s, level_m, 1)[0]
    return float(weights @ level_m + ((event.lag_s or 0) - weights @ since_s) * rate_m_s)


def _sigma_m(site: UntidySite, result: EventHeight | Heights) -> float:
    return math.hypot(result.sigma_m, (result.model_sigma_m or 0) * ("model errors" in site.traits), _WEIGHTING_M)


def _of_events(name: str, site: UntidySite, events: Iterable[EventHeight], warned: bool) -> Errors:
    pairs = [
        (each.surface_height_m - true_height_m(site, each), _sigma_m(site, each)) for each in events if each.accepted
    ]
    return Errors(name, *np.reshape(pairs, (-1, 2)).T, warned)


def _of_level(site: UntidySite, level: Level, warned: bool) -> list[Errors]:
    error_m = level.surface_height_m - site.level_m(level.gps_s)
    rows = Errors("rows", error_m, np.hypot(level.sigma_m, level.mean_sigma_m or 0), warned)
    return [rows, _of_events("level's heights", site, level.events, warned)]


def _of_heights(site: UntidySite, heights: Heights, warned: bool) -> list[Errors]:
    errors = [_of_events("heights", site, heights.events, warned)]
    if heights.surface_height_m is not None:
        true_m = site.level_m(np.array([from_utc_text(each.time_utc) for each in heights.events if each.accepted]))
        error_m = heights.surface_height_m - true_m.mean(keepdims=True)
        errors.append(Errors("mean", error_m, np.array([_sigma_m(site, heights)]), warned))
    return errors


def level_at(site: UntidySite, folder: Path) -> Level:
    """As the site's user would ask for it. Records know their position and their first guess."""
    if site.kind == "snr":
        return water_level(folder, Site(position=site.antenna, mask=site.mask), site.reflector_range_m)
    return water_level(folder, reflector_range_m=site.reflector_range_m if site.seed % 3 == 0 else None)


def score_site(seed: int, keep: Path) -> Score:
    score = Score(site := draw_site(seed))
    folder = site_folder(site, keep)

    def attempt(call: Callable[[], _T], errors_of: Callable[[UntidySite, _T, bool], list[Errors]]) -> None:
        logged = BufferingHandler(sys.maxsize)
        try:
            with logging_to(logged, logging.WARNING):
                result = call()
        except InputError as error:
            score.messages.append(f"Refused: {error}")
        except Exception as error:
            error.add_note(f"At the site of seed {seed}.")
            raise
        else:
            score.errors += errors_of(site, result, bool(logged.buffer))
        score.messages += [f"Warning: {each.getMessage()}" for each in logged.buffer]

    attempt(lambda: level_at(site, folder), _of_level)
    if site.kind == "records":
        attempt(lambda: retrieve_heights(folder), _of_heights)
    return score


def _pooled(errors: Iterable[Errors]) -> Errors:
    columns = np.hstack([np.empty((2, 0)), *([each.error_m, each.sigma_m] for each in errors)])
    return Errors("pooled", *columns, False)


def unwarned(scores: Iterable[Score], names: Sequence[str] = ROWS + HEIGHTS) -> Errors:
    return _pooled(each for score in scores for each in score.unwarned(names))


def _cells(errors: Errors) -> str:
    """The count, the share within 2 sigma, the count beyond 6, and the median error and sigma."""
    if not len(sigmas := errors.sigmas):
        return f"{0:7}{'':27}"
    error_cm, sigma_cm = 100 * np.median([abs(errors.error_m), errors.sigma_m], axis=1)
    return f"{len(sigmas):7}{100 * np.mean(sigmas <= 2):7.1f}{np.sum(sigmas > 6):6}{error_cm:7.1f}{sigma_cm:7.1f}"


_HEADINGS = f"{'count':>7}{'% in 2':>7}{'> 6':>6}{'err cm':>7}{'sig cm':>7}"


def _percent(flags: Iterable[object]) -> float:
    counted = [bool(each) for each in flags]
    return 100 * sum(counted) / max(len(counted), 1)


def _print_table(scores: Sequence[Score]) -> None:
    groups = {"all": list(scores)}
    for kind in sorted({each.site.kind for each in scores}):
        groups[kind] = alike = [each for each in scores if each.site.kind == kind]
        for trait in sorted({trait for each in alike for trait in each.site.traits}):
            groups[f"  {kind}, {trait}"] = [each for each in alike if trait in each.site.traits]
    print(f"{'':30}{'% with a level':15}|{'Rows without a warning':^34}|{'Heights without a warning':^34}")
    print(f"{'':24}{'sites':>6}{'any':>6}{'unwarned':>9}|{_HEADINGS}|{_HEADINGS}")
    for name, group in groups.items():
        shares = f"{_percent(s.has_level for s in group):6.0f}{_percent(s.unwarned(ROWS) for s in group):9.0f}"
        print(f"{name:24}{len(group):6}{shares}|{_cells(unwarned(group, ROWS))}|{_cells(unwarned(group, HEIGHTS))}")
    for name in HEIGHTS:
        print(f"{name:45}|{'':34}|{_cells(unwarned(scores, [name]))}")


def _print_worst(scores: Sequence[Score]) -> None:
    print("Without a level:", *(each.site.seed for each in scores if not each.has_level))
    print("With a level and a warning:", *(s.site.seed for s in scores if s.has_level and not s.unwarned(ROWS)))
    worst = sorted(scores, key=lambda each: -unwarned([each]).sigmas.max(initial=0))
    for score in worst[:_WORST_SHOWN]:
        beyond = [each for each in score.unwarned(ROWS + HEIGHTS) if (each.sigmas > 6).any()]
        found = [f"{np.sum(each.sigmas > 6)} {each.name} up to {each.sigmas.max():.0f} sigma" for each in beyond]
        if found:
            print(f"Seed {score.site.seed} ({score.site.kind}, {', '.join(score.site.traits)}): {', '.join(found)}")


def _print_site(score: Score) -> None:
    for name, value in vars(score.site).items():
        if name != "orbits":
            print(f"{name}: {value}")
    print(*score.messages, f"{'':16}{_HEADINGS}  errors in cm, with their sigmas", sep="\n")
    for each in score.errors:
        shown = slice(None, None, len(each.error_m) // 24 + 1)
        pairs = zip(100 * each.error_m[shown], 100 * each.sigma_m[shown], strict=True)
        print(f"{each.name:16}{_cells(each)} ", *(f"{error:.1f}({sigma:.1f})" for error, sigma in pairs))


def figures(scores: Sequence[Score]) -> list[Figure]:
    sigmas = unwarned(scores).sigmas
    by_site = [np.mean(each <= 2) for score in scores if len(each := unwarned([score]).sigmas)]
    return [
        Figure("Rows and heights without a warning, within 2 sigma", _percent(sigmas <= 2), "%", 90, 99),
        Figure("  with the same weight for each site", 100 * sum(by_site) / max(len(by_site), 1), "%"),
        Figure("  beyond 6 sigma", np.sum(sigmas > 6), "", at_most=0),
        Figure(f"Of {len(scores)} sites, with a level", _percent(each.has_level for each in scores), "%", 80),
        Figure("  and without a warning", _percent(each.unwarned(ROWS) for each in scores), "%"),
    ]


def _seeds(text: str) -> list[int]:
    ranges = ([int(end) for end in part.split(":")] for part in text.split(","))
    return [seed for ends in ranges for seed in (range(*ends) if len(ends) > 1 else ends)]


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "seeds", nargs="?", default="20000:20300", type=_seeds, help="such as 0:40 or 3,17; one is shown whole"
    )
    parser.add_argument("--kind", choices=["snr", "records"], help="only these sites")
    parser.add_argument("--trait", help="only the sites with this, such as land or quay")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the sites' files for the next run")
    parser.add_argument("--jobs", type=int, default=1, help="processes (default 1)")
    options = parser.parse_args(arguments)
    logging.getLogger().addHandler(logging.NullHandler())  # warnings are counted, and shown for one seed alone
    sites = map(draw_site, options.seeds)
    seeds = [each.seed for each in sites if options.kind in (None, each.kind) and options.trait in (None, *each.traits)]
    if not seeds:
        parser.error("no such site has one of these seeds")
    with tempfile.TemporaryDirectory() as scratch, Campaign(options.jobs) as campaign:
        tasks = [(seed, options.keep or Path(scratch)) for seed in seeds]
        scores = list(campaign.map("sites", score_site, tasks, lambda seed, _: str(seed)))
    if len(scores) == 1:
        _print_site(scores[0])
        return 0
    _print_table(scores)
    _print_worst(scores)
    return 0 if all([figure.report() for figure in figures(scores)]) else 1  # noqa: C419 (each is to be printed)


if __name__ == "__main__":
    sys.exit(main())
