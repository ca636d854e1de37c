"""The owner of the engine's channels: which are idle, and which are kept for slaves."""


class ChannelPool:
    """Direct signals claim the first `direct` channels, and so do multi mode's slaves, as in the GP2021.

    After those come `common_slaves` that any master may use, or `own_slaves` for each. After all of these come the
    `probes`, which calibrate a second antenna.
    """

    def __init__(self, direct: int, common_slaves: int = 0, own_slaves: int = 0, probes: int = 0) -> None:
        self._direct = range(direct)
        self._common_slaves = common_slaves
        self._own_slaves = own_slaves
        self.size = direct + common_slaves + direct * own_slaves + probes
        self.probes = range(self.size - probes, self.size)
        self.idle = set(self._direct)

    def claim(self) -> int | None:
        """The lowest idle channel, if there is one."""
        index = min(self.idle, default=None)
        self.idle -= {index}
        return index

    def release(self, *indexes: int) -> None:
        self.idle.update(index for index in indexes if index in self._direct)

    def slaves_of(self, master_index: int) -> range:
        first = len(self._direct) + master_index * self._own_slaves
        return range(first, first + self._own_slaves + self._common_slaves)
