"""The report of a hardware-in-the-loop test."""

from collections.abc import Sequence

import numpy as np

from receiver.reports.page import Figure, Page, new_figure
from receiver.reports.plots import ACCENT, WATER, with_grids
from receiver.simulation.judging import Answers, Check, position_errors_m
from receiver.simulation.script import Script


def _errors_figure(script: Script, answers: Answers) -> Figure:
    figure = new_figure(10.5, 5.5 if answers.heights else 3.2)
    panels = figure.subplots(2 if answers.heights else 1, sharex=True, squeeze=False)[:, 0]
    times_s = [seconds for seconds, _ in answers.fixes]
    panels[0].plot(times_s, position_errors_m(answers, script.scenario.antenna), ".", color=WATER)
    panels[0].set(ylabel="Position error (m)", ylim=(0, None), xlim=(0, script.scenario.duration_s))
    if answers.heights:
        panels[1].errorbar(*np.transpose(answers.heights), fmt="o", color=WATER)
        panels[1].set(ylabel="Height error (m)")
    panels[-1].set(xlabel="Scenario time (s)")
    along_time = panels[0].get_xaxis_transform()
    for fault in script.faults:
        panels[0].text(fault.end_s, 0.98, f" {fault.kind}", transform=along_time, va="top", rotation=90, size=8)
        for axes in panels:
            axes.axvspan(fault.start_s, fault.end_s, color=ACCENT, alpha=0.3)
    return with_grids(figure)


def hil_report(script: Script, device: str, answers: Answers, checks: Sequence[Check]) -> str:
    page = Page(f"{script.name}: {'passed' if all(each.passed for each in checks) else 'FAILED'}")
    page.paragraph(f"{script.scenario.duration_s:g} s of {script.scenario.samples}, played to: {device}")
    rows = ((each.name, "passed" if each.passed else "FAILED", each.text) for each in checks)
    page.table(("Check", "Result", ""), rows)
    if answers.fixes or answers.heights:
        page.figure(_errors_figure(script, answers), "Errors against the truth. The scripted faults are shaded.")
    return page.html()
