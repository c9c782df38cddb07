"""Compare how often each lake stayed clear of its limits with the reliability that was asked for."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from shom.basin.sheets import Settings
from shom.methods.elqg.limits import Limits
from shom.simulate.simulator import Simulator

_TOLERANCE = 1e-6
_SIDES = (("min_storage", "reliability"), ("max_storage", "flood_reliability"))


def reliability(river: Simulator, lakes: list[str], limits: Limits) -> pd.DataFrame:
    """Return a table of the reliability asked for and reached, by dam and storage limit.

    A step that ends on a limit is a failure, because the simulator then overrules the plan to keep the lake there. The
    last step is not counted, because it aims at the End storage. Steps with a fixed storage are not counted either.
    """
    settings, rows = river.basin.basin.settings, []
    for at, dam in sorted(enumerate(lakes), key=lambda lake: list(river.nodes).index(lake[1])):
        storage_mcm, counts = river.storage_mcm[dam][:, 0], np.append(~limits.is_fixed[:-1, at], False)
        rooms_mcm = storage_mcm - limits.limited.lower[:, at], limits.limited.upper[:, at] - storage_mcm
        for (limit, setting), room_mcm in zip(_SIDES, rooms_mcm, strict=True):
            steps, failed = int(counts.sum()), int((room_mcm[counts] < _TOLERANCE * limits.sizes[at]).sum())
            title, reached = river.nodes[dam].row.column(limit).title, 1 - failed / steps if steps else np.nan
            rows.append((dam, title, getattr(settings, setting), reached, steps, failed))
    return pd.DataFrame(rows, columns=["dam", "limit", "asked", "reached", "steps", "steps_at_limit"])


def shortfalls(table: pd.DataFrame, settings: Settings) -> Iterator[str]:
    """Yield a warning for each reliability that was not reached. One of 50% limits only the mean, and is skipped."""
    for side, (_, setting) in enumerate(_SIDES):
        rows = table.iloc[side :: len(_SIDES)]
        if len(short := rows[(rows["reached"] < rows["asked"] - _TOLERANCE) & (rows["asked"] > 0.5)]):
            shares = zip(short["dam"], np.floor(1000 * short["reached"]) / 10, strict=True)
            yield (
                f"{settings.place(setting)}: {settings.column(setting).title} is {100 * short['asked'].iloc[0]:g}%, "
                f"but fewer steps ended clear of {short['limit'].iloc[0]} at "
                f"{', '.join(f'{dam} ({share:g}%)' for dam, share in shares)}. A lake may be too small for the "
                "forecast's error, or its water too little for what is taken; a short run may also be unlucky. Margins "
                "that cannot all be kept are cut, and one lake's may be kept at another's cost, so a lower "
                f"{settings.column(setting).title} may do better."
            )
