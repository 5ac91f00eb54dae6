"""Distances between the rows of tables that have `latitude` and `longitude`."""

import numpy as np
import pandas as pd

_EARTH_RADIUS = 6371.0  # km


def _directions(places: pd.DataFrame) -> np.ndarray:
    north, east = np.radians(places[["latitude", "longitude"]].to_numpy(dtype=float)).T
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


def _arc(chord: np.ndarray) -> np.ndarray:
    return 2 * _EARTH_RADIUS * np.arcsin(np.minimum(np.linalg.norm(chord, axis=-1) / 2, 1))


def distances(places: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    """Great-circle kilometres from each place (rows) to each of the others (columns)."""
    return _arc(_directions(places)[:, None] - _directions(others))


def lengths(starts: pd.DataFrame, ends: pd.DataFrame) -> np.ndarray:
    """Kilometres from each start to its own end; 0 where either has no coordinates."""
    return np.nan_to_num(_arc(_directions(starts) - _directions(ends)))


def nearest(places: pd.DataFrame, others: pd.DataFrame) -> pd.Series:
    """The name of the nearest of the others; missing where coordinates are."""
    found = pd.Series(None, places.index, dtype=object)
    located, others = places.latitude.notna(), others[others.latitude.notna()]
    if located.any() and len(others):
        closeness = _directions(places[located]) @ _directions(others).T
        found[located] = others.index[closeness.argmax(axis=1)]
    return found
