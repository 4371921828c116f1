"""Prints how often a footprint's verdict is right, on simulated code families whose truth is known.

python benchmarks/footprint_verdicts.py
"""

import collections
import sys
from pathlib import Path

from speed import header, row

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from splitting.synthetic_footprints import FAMILIES, RIGHT, UNSURE, WRONG, judge_many

from surface_gkp_stim.splitting.verdicts import ABOVE_THRESHOLD

# The search's constants were chosen with seed 1.
SEED = 2026
COUNT = 100


def main() -> None:
    header("errors against d", RIGHT, UNSURE, WRONG, "wrongly above threshold")
    for name in FAMILIES:
        judged = judge_many(name, COUNT, SEED)
        grades = collections.Counter(each.grade for each in judged)
        wrongly_above = sum(each.grade == WRONG and each.verdict == ABOVE_THRESHOLD for each in judged)
        row(name, grades[RIGHT], grades[UNSURE], grades[WRONG], wrongly_above)


if __name__ == "__main__":
    main()
