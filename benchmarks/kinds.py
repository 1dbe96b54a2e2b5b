"""How often `kind: auto` is right about real tags: `python -m benchmarks.kinds`."""

import re
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

from benchmarks.field import events_of, recordings
from edgeagent.engine.events import Fitted

# Model-labelled, from the tags' names and their sources' descriptions. Every other tag is a measurement.
LABELS = {
    "total": "field4|Rain_mm_Daily",
    "state": r"S_\w+|\w+Status(_2)?",
    "setpoint": r"\w+(StPt|SetPoint)",
    "angle": r"\w+_Azimuth|Wind_Direction|Wdir_Mean|WD_deg_SMM",
}


def kinds(entry):
    said = defaultdict(list)
    for event in events_of(entry):
        if isinstance(event, Fitted):
            said[entry["file"], event.stream].append(event.kind)
    return said


def main():
    with ProcessPoolExecutor() as pool:
        said = {key: each for found in pool.map(kinds, recordings()) for key, each in found.items()}
    agreed = mistaken = 0
    for (file, tag), each in said.items():
        label = next((kind for kind, names in LABELS.items() if re.fullmatch(names, tag)), "measurement")
        agreed += each[-1] == label
        mistaken += label != "total" and "total" in each
        if each[-1] != label:
            print(f"{file}, {tag}: {label}, taken for {each[-1]}")
    print(f"It agrees on {agreed} of {len(said)} tags. Ever wrongly taken for a total: {mistaken}.")


if __name__ == "__main__":
    main()
