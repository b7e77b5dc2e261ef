"""RAT-PAC's output ntuple, as `OutNtupleProc` of ratpac-two writes it, in mm, ns and MeV.

The tree `output` has an entry for each trigger. `evid` counts them through the run, and `subev`
within one simulated event, whose `mc` branches are repeated in each of its entries. A simulated
event with no trigger may have an entry too, with an `evid` of -1.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ifejax.errors import Problem, warn
from ifejax.io.events._layout import HITS, VERTICES, Columns, Layout, fault
from ifejax.io.events._trees import chunks, flat

_MM_PER_CM = 10
_NO_PARTICLE = -9999  # what stands for its position


def is_ntuple(trees: Mapping[str, Any]) -> bool:
    """Whether a file's trees are RAT-PAC's."""
    return "output" in trees and "evid" in set(trees["output"].keys())


def ntuple_pieces(trees: Mapping[str, Any], layout: Layout) -> Iterator[Columns]:
    """The hits, the vertices or the sensors, some entries at a time."""
    if layout.required not in (HITS.required, VERTICES.required):
        return _sensors(trees)
    tree = trees["output"]
    # Sorting by event would join the events of two runs without a sign.
    numbers, counts = np.unique(np.asarray(tree["evid"].array()), return_counts=True)
    for number in numbers[(counts > 1) & (numbers >= 0)][:1]:
        what = f"evid {number} stands in several entries, as it does when runs are merged."
        raise fault(what, "Read each run's file by itself.")
    if layout == VERTICES:
        return _vertices(tree)
    if not layout.is_calibrated and "mcPEFrontEndTime" in set(tree.keys()):
        return _photoelectrons(tree)
    return _first_hits(tree, layout.is_calibrated)


def _first_triggers(tree: Any, branches: list[str]) -> Iterator[Any]:
    """One entry for each simulated event that has a trigger."""
    later = 0
    for entries in chunks(tree, ["evid", "subev", *branches]):
        later += int(np.count_nonzero(np.asarray(entries["subev"])))
        yield entries[(entries["evid"] >= 0) & (entries["subev"] == 0)]
    if later:
        what = (
            f"{later} of RAT-PAC's triggers are not the first of their simulated event. Its"
            " photoelectrons, vertex and whole energy stand under the first one's number."
        )
        warn(Problem("", what, "Do not calibrate with such events.", "later-triggers"))


def _photoelectrons(tree: Any) -> Iterator[Columns]:
    # mcPEHitTime is the time at the cathode, which lacks the transit time's spread.
    for entries in _first_triggers(tree, ["mcPMTID", "mcPMTNPE", "mcPEFrontEndTime"]):
        hits = flat({"event": entries["evid"], "time": entries["mcPEFrontEndTime"]})
        # The photoelectrons stand sensor by sensor. Only newer versions name each one's sensor.
        fired = flat({name: entries[name] for name in ("evid", "mcPMTID", "mcPMTNPE")})
        if not np.array_equal(np.repeat(fired["evid"], fired["mcPMTNPE"]), hits["event"]):
            raise fault("mcPMTNPE does not count mcPEFrontEndTime.", "Write the file again.")
        yield hits | {"sensor": np.repeat(fired["mcPMTID"], fired["mcPMTNPE"])}


def _first_hits(tree: Any, is_calibrated: bool) -> Iterator[Columns]:
    names = {"event": "evid", "sensor": "hitPMTID", "time": "hitPMTTime", "charge": "hitPMTCharge"}
    for entries in chunks(tree, list(names.values())):
        hits = flat({name: entries[key] for name, key in names.items()})
        # RAT-PAC sums charges that it draws from a continuous spectrum, so whole numbers are
        # counts that another program has put there.
        if not is_calibrated and (hits["charge"] % 1).any():
            mend = (
                "Give the mean charge of one photoelectron as `photoelectron_charge`, or run"
                " RAT-PAC with include_mchits."
            )
            raise fault("its hitPMTCharge is in pC, and not a number of photoelectrons.", mend)
        yield hits


def _vertices(tree: Any) -> Iterator[Columns]:
    # There is no t0: the hits are later than mct by cable and transit times that the file lacks.
    for entries in _first_triggers(tree, ["mcx", "mcy", "mcz", "scintEdep"]):
        known = entries[entries["mcx"] != _NO_PARTICLE]
        position = {axis: known[f"mc{axis}"] / _MM_PER_CM for axis in "xyz"}
        yield flat({"event": known["evid"], "energy": known["scintEdep"], **position})


def _sensors(trees: Mapping[str, Any]) -> Iterator[Columns]:
    if "meta" not in trees:
        raise fault('it has no tree "meta", which lists the sensors.', "Give their PMTINFO table.")
    online = {"pmtIsOnline"}.intersection(trees["meta"].keys())
    for entries in chunks(trees["meta"], ["pmtId", "pmtX", "pmtY", "pmtZ", *online]):
        position = {axis: entries[f"pmt{axis.upper()}"] / _MM_PER_CM for axis in "xyz"}
        alive = {"efficiency": entries["pmtIsOnline"]} if online else {}
        yield flat({"sensor": entries["pmtId"], **position, **alive})
