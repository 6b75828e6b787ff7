"""Model files, in TOML."""

from pathlib import Path

import derive
from derive.errors import InputError
from derive.names import check_keys
from solve.inputs.kinds import Options, Plain
from solve.inputs.paths import FilePath
from solve.inputs.storage import read_toml
from solve.models.options import OPTIONS, background_names

MODEL_FORMAT = 1
EVENT_KEYS = ("variant", "event", "scaling")
# A file has one table for each item of these options.
_TABLES = {"quantity": "quantities", "locus": "loci", "epoch": "epochs"}
_KEYS = ("format_version", *(key for key in OPTIONS if key not in ("events", *_TABLES.values())), *EVENT_KEYS, *_TABLES)


def check_version(data: dict[str, Plain], path: FilePath, newest: int) -> None:
    version = data.pop("format_version", newest)
    # Other programs that rewrite a file may turn 1 into 1.0 or "1".
    if str(version).removesuffix(".0") not in map(str, range(1, newest + 1)):
        raise InputError(f"{path} has format_version {version!r}, and this coalbg reads up to {newest}; upgrade coalbg")


def events_from_table(data: Options, m: int) -> "derive.MoranModel":
    """A variant's events, with any that the table adds and its scaling. The variant "none" has no events."""
    added = data.get("event", [])
    scaling = data.get("scaling", {})
    variant = str(data.get("variant", "paper"))
    if not isinstance(added, list) or not all(isinstance(x, dict) for x in added) or not isinstance(scaling, dict):
        raise InputError("write each event as an [[event]] table, and the scaling as a [scaling] table")
    events: list[derive.Event] = [] if variant == "none" else list(derive.moran(m, variant).events)
    for position, event in enumerate(added, start=1):
        check_keys(event, ("name", "rate", "dies", "born", "donor"), f"event {position}")
        if missing := {"rate", "dies", "born"} - event.keys():
            raise InputError(f"event {position} has no {min(missing)}; add it")
        events.append(derive.Event(**{**event, "name": str(event.get("name", f"event {position}"))}))
    return derive.MoranModel(events, backgrounds=m, scaling=scaling)


def model_options(path: FilePath) -> dict[str, Plain]:
    """The file's content as keyword arguments of Model."""
    data = read_toml(path)
    check_version(data, path, MODEL_FORMAT)
    check_keys(data, _KEYS, str(path))
    data = {_TABLES.get(key, key): value for key, value in data.items()}
    if isinstance(data.get("demes"), str):
        data["demes"] = str(Path(path).parent / data["demes"])
    table = {key: data.pop(key) for key in EVENT_KEYS if key in data}
    if table.keys() == {"variant"}:
        data["events"] = str(table["variant"])
    elif table:
        try:
            data["events"] = events_from_table(table, len(background_names(data))).description()
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return data
