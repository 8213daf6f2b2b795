"""`cluster=`: the keys of the groups whose errors may be correlated."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ausgleich._errors import InputError, listing
from ausgleich._input.groups import Groups, NamedKeys, groups_of
from ausgleich._input.labels import Frame, name_of
from ausgleich._model.statement import Statement


def clustered(statement: Statement, cluster: Any) -> Statement:
    """The statement with its clusters. An observation that lacks a key is missing."""
    frames = {each.name: each.frame for each in statement.observations}
    if isinstance(cluster, Mapping):
        clusters = _by_batch(cluster, frames)
    elif len(frames) == 1:
        clusters = clusters_of(cluster, *frames.values())
    else:
        size = sum(frame.size for frame in frames.values())
        clusters = clusters_of(cluster, Frame.of(None, (size,)))
    ends = np.cumsum([frame.size for frame in frames.values()])
    keyless = np.split(np.any([each.gaps for each in clusters], axis=0), ends[:-1])
    pairs = zip(statement.batches, keyless, strict=True)
    batches = tuple(replace(b, observations=b.observations.without(gaps)) for b, gaps in pairs)
    return replace(statement, batches=batches, clusters=clusters)


def clusters_of(cluster: Any, frame: Frame) -> tuple[Groups, ...]:
    """The groups of one way of clustering, or of two."""
    ways = [cluster]
    if isinstance(cluster, pd.DataFrame) and len(frame.shape) == 1:
        ways = [column for _, column in cluster.items()]
    elif isinstance(cluster, np.ndarray) and cluster.ndim == 2 and len(frame.shape) == 1:
        ways = list(cluster.T)
    elif isinstance(cluster, list | tuple) and len(cluster) and len(cluster) != frame.rows:
        ways = list(cluster) if isinstance(cluster[0], NamedKeys | Iterable) else ways
    if any(isinstance(keys, str) for keys in ways):
        raise InputError(
            f"cluster={cluster!r:.60} names a column, but there is no table, or it has not a key "
            f"for each of the {frame.rows} rows. Pass the keys themselves."
        )
    if len(ways) > 2:
        raise InputError(f"cluster= has {len(ways)} sets of keys. Give one, or a list of two.")
    return tuple(groups_of(keys, frame, name_of(keys, "cluster")) for keys in ways)


def _by_batch(cluster: Mapping[Any, Any], frames: Mapping[str, Frame]) -> tuple[Groups, ...]:
    """Equal keys in different batches are one cluster."""
    if set(cluster) != set(frames):
        raise InputError(
            f"cluster= has keys for {listing(cluster)}. Give them for each of {listing(frames)}."
        )
    found = [clusters_of(cluster[name], frame) for name, frame in frames.items()]
    if len(set(map(len, found))) > 1:
        raise InputError("cluster= has two sets of keys for some batches only. Give two for all.")
    joined = []
    for way in zip(*found, strict=True):
        keys = np.concatenate([np.append(g.levels.to_numpy(object), [None])[g.codes] for g in way])
        joined.append(groups_of(keys, Frame.of(None, keys.shape), way[0].name))
    return tuple(joined)
