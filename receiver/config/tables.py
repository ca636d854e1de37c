"""The options by which a user says what a table of levels does not say of itself."""

from typing import TYPE_CHECKING

from receiver.config.options import OptionGroup, flag_only, option
from receiver.config.parsers import choice
from receiver.errors import InputError

if TYPE_CHECKING:
    from receiver.geometry import Tide


def _assignments(text: str) -> dict[str, str]:
    """From "a=b,c=d". A value may hold commas, as headings do."""
    found: dict[str, str] = {}
    name = ""
    for piece in text.split(","):
        if "=" in piece:
            name, _, value = piece.partition("=")
            found[name.strip()] = value
        elif found:
            found[name.strip()] += f",{piece}"
        else:
            raise ValueError("names and values joined by =")
    return {name: value.strip() for name, value in found.items()}


class TableOptions(OptionGroup):
    """Each field is the keyword of `read_tide` with that name."""

    zone: str | None = flag_only(
        option("--time-zone ZONE", str, "of the table of levels, such as UTC-8 or Europe/Berlin (default: as it says)")
    )
    unit: str | None = flag_only(option("--unit UNIT", str, "of its levels: m, cm, mm, ft or in (default: as it says)"))
    columns: dict[str, str] | None = flag_only(
        option("--columns time=A,level=B", _assignments, "its columns, by heading or by number from 1")
    )
    where: dict[str, str] | None = flag_only(
        option("--where COLUMN=VALUE", _assignments, "read only these rows, as of one station or sensor")
    )
    date_order: str | None = flag_only(
        option("--date-order ORDER", choice("dmy", "mdy", "ymd"), "dmy, mdy or ymd, where its dates do not show it")
    )

    def read_tide(self, path: str | None) -> "Tide | None":
        """The table of levels, if there is one. Without one, these options are refused."""
        from receiver.geometry import read_tide

        if path is not None:
            return read_tide(path, **{name: value for name, value in vars(self).items() if value is not None})
        for name, value in self.values().items():
            if value is not None:
                raise InputError(f"--{name} describes a table of levels, but no --gauge or --tide is given.")
        return None
