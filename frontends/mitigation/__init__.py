"""Finding, naming and removing interference, before the AGC. Frames without any pass through untouched.

Tones and sweeps are cut out of the spectrum (excision.py, by what spectrum.py finds). Then bursts are blanked.
"""

from collections.abc import Iterable, Iterator

from frontends._condition import Frame
from frontends.description import Missing
from frontends.interference import Sightings
from frontends.mitigation.blanking import Blanker
from frontends.mitigation.excision import Exciser
from frontends.spec import SampleSpec


def without_interference(
    frames: Iterable[Frame | Missing], spec: SampleSpec, sightings: Sightings
) -> Iterator[Frame | Missing]:
    return Blanker(spec, sightings).blanked(Exciser(spec, sightings).excised(frames))
