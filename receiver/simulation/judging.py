"""Pass or fail on the bench: a device's fixes and heights against the scenario's truth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np

from receiver.gnss import Position, length


@dataclass(frozen=True)
class Limits:
    """What a device must achieve. What is None is not checked; a fix is always required."""

    first_fix_s: float | None = None
    position_m: float | None = None
    height_m: float | None = None
    gaps: float | None = None  # how many the device must report


@dataclass(frozen=True)
class Answers:
    """A device's output. Fixes are at seconds from the start. `heights` has seconds, error and sigma for each event."""

    fixes: Sequence[tuple[float, Position]]
    heights: Sequence[tuple[float, float, float]] | None = None  # None from a device that measures none
    gaps: int | None = None
    failure: str | None = None


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    measured: float | None
    limit: float | None
    unit: str
    note: str = ""

    @property
    def text(self) -> str:
        measured = "nothing" if self.measured is None else f"{self.measured:.4g} {self.unit}".strip()
        return self.note or measured + ("" if self.limit is None else f", against {self.limit:g} {self.unit}".rstrip())


def position_errors_m(answers: Answers, truth: Position) -> list[float]:
    return [float(length(position.ecef_m - truth.ecef_m)) for _, position in answers.fixes]


def judge(answers: Answers, limits: Limits, truth: Position, duration_s: float, dropped_s: float) -> list[Check]:
    def at_most(name: str, measured: float | None, limit: float | None, unit: str) -> list[Check]:
        return [] if limit is None else [Check(name, measured is not None and measured <= limit, measured, limit, unit)]

    times_s = [seconds for seconds, _ in answers.fixes]
    errors_m = position_errors_m(answers, truth)
    untimely = [seconds for seconds in times_s if not -1 <= seconds <= duration_s + 1]
    note = "" if times_s else "no GGA sentence has a fix and a good checksum"
    if untimely:
        note = f"their time is not the scenario's: one is {untimely[0]:+.0f} s from its start"
    checks = [
        Check("ran", not answers.failure, None, None, "", answers.failure or "to the end"),
        Check("fixes", bool(times_s) and not untimely, len(times_s), None, "", note),
        *at_most("samples dropped", dropped_s, 0, "s"),
        *at_most("first fix", min(times_s, default=None), limits.first_fix_s, "s"),
        *at_most("median position error", float(np.median(errors_m)) if errors_m else None, limits.position_m, "m"),
    ]
    if answers.heights is not None:
        _, height_errors_m, sigmas_m = np.reshape(answers.heights, (-1, 3)).T
        error_m = abs(float(np.average(height_errors_m, weights=sigmas_m**-2.0))) if answers.heights else None
        checks += at_most("mean height error", error_m, limits.height_m, "m")
    if answers.gaps is not None and limits.gaps is not None:
        checks.append(Check("gaps", math.isclose(answers.gaps, limits.gaps), answers.gaps, limits.gaps, ""))
    return checks


def junit_xml(name: str, checks: Sequence[Check]) -> bytes:
    def plain(text: str) -> str:
        return "".join(each if each.isprintable() else " " for each in text)

    counts = {"tests": str(len(checks)), "failures": str(sum(not each.passed for each in checks)), "errors": "0"}
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", {"name": plain(name), **counts})
    for check in checks:
        case = ElementTree.SubElement(suite, "testcase", classname=plain(name), name=check.name)
        ElementTree.SubElement(case, "system-out").text = plain(check.text)
        if not check.passed:
            ElementTree.SubElement(case, "failure", message=plain(check.text))
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)
