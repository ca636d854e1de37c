from frontends._condition import Floats

SEGMENTS_AT_ONCE: int

class Segments:
    points: int
    def __init__(self, points: int, width: int) -> None: ...
    def powers(self, values: Floats) -> Floats: ...
    def excised(
        self, values: Floats, floor: Floats, ratio: float, margin: int, follows: bool
    ) -> tuple[Floats, float]: ...
