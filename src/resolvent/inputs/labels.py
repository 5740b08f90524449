"""Notice pandas objects whose labels say that they are in different orders."""

from __future__ import annotations

import itertools

from resolvent.errors import warn


def compare_labels(matrices: dict[str, tuple[object, int]], vectors: dict[str, object]) -> None:
    """Warn if two arguments that run along the same items hold the same labels in another order.

    Each matrix comes with the axis that runs along those items. Data are taken by position.
    """
    labelled = [
        (name, list(axes[axis]))
        for name, (value, axis) in (matrices | {k: (v, 0) for k, v in vectors.items()}).items()
        if len(axes := getattr(value, "axes", ())) > axis
    ]
    for (first, ours), (second, theirs) in itertools.combinations(labelled, 2):
        if ours != theirs and set(ours) == set(theirs):
            warn(
                f"the labels of {first} and of {second} are the same but in different orders, and "
                "data are taken by position: reindex one of them, or pass .to_numpy()"
            )
            return
