"""`add_actions`, for each kind of table that can hold a catalogue."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any
from uuid import uuid4

import numpy as np
from astropy.table import Column, Table
from astropy.units import UnitBase

from .._galpy import warn
from .._methods.dispatch import for_each_chunk
from .._solvers.base import Solver, warn_of_lost_stars
from .._solvers.frames import SOLAR_HEIGHT
from .._sources.inputs import Number, Numbers, Scale
from .audit import Audit
from .declared import flattened, require_readable, skycoord_frames, with_declarations
from .job import Columns, Job
from .layout import Layout
from .names import ANGLES, CARTESIAN
from .sources import Sources
from .values import Catalogue

ENOUGH_TO_JUDGE = 100  # rows; a smaller partition may be untypical, so it draws only warnings


def _is_frame(data: object) -> bool:
    return hasattr(data, "assign") and hasattr(data, "columns")


def _frame_units(frame: Any, layout: Layout) -> dict[Hashable, object]:
    """Return the unit of each column, and of the index if the columns alone are not enough."""
    names = list(frame.columns)
    try:
        layout.assign(names)
    except ValueError:
        names += [name for name in frame.index.names if name is not None]
    return {name: frame.attrs.get("units", {}).get(name) for name in names}


def find_sources(data: Any, layout: Layout) -> Sources:
    frames = {}
    if isinstance(data, Table):
        data = flattened(data)
        frames = skycoord_frames(data)
        units = {name: getattr(data[name], "unit", None) for name in data.colnames}
    elif _is_frame(data):
        units = _frame_units(data, layout)
    elif getattr(getattr(data, "dtype", None), "names", None) and data.ndim == 1:
        units = dict.fromkeys(data.dtype.names)
    elif getattr(data, "shape", ())[1:] == (6,) and not hasattr(data, "unit"):
        units = dict.fromkeys(CARTESIAN)
    else:
        raise TypeError(
            "The catalogue must be an astropy Table, a DataFrame, an array with named fields, or "
            f"a plain array of shape (n, 6), not this {type(data).__name__}."
        )

    try:
        sources = layout.sources(units)
    except ValueError:
        require_readable(frames)  # which is then the likelier cause
        raise

    if not isinstance(data, Table):  # a DataFrame's attrs may declare what a header did
        data = Table(
            names=[k for k in units if isinstance(k, str)], meta=getattr(data, "attrs", {})
        )

    sources = with_declarations(sources, data, layout)
    ra = sources.get("ra")
    if ra and ra.assumed and ra.column in data.columns and data[ra.column].dtype.kind in "OSU":
        sources["ra"] = ra._replace(remark=" (in hours if sexagesimal)")
    return sources


def sources_of(data: Catalogue, layout: Layout) -> Sources:
    """Find the columns, and warn of any coordinate that samples will take as exact."""
    sources = find_sources(data, layout)
    six = [role for role in list(sources)[:6] if role not in ANGLES]
    exact = [role for role in six if f"{role}_error" not in sources]
    if layout.with_errors and exact:
        warn(f"There is no error column for {', '.join(exact)}, so samples take it as exact.", 3)
    return sources


def extend_table(table: Table, job: Job, sources: Sources, new: Columns) -> Table:
    extended = table.copy(copy_data=False)
    columns = [Column(data, name, unit=unit, copy=False) for name, (data, unit) in new.items()]
    extended.add_columns(columns, copy=False)
    kept = {key: value for key, value in table.meta.items() if not str(key).startswith("TF_")}
    extended.meta = kept | job.settings(sources)
    return extended


def _extended(data: Any, job: Job, sources: Sources, threads: int, quiet: bool, stop: bool) -> Any:
    if isinstance(data, np.ndarray) and data.ndim == 2:
        data = Table(data, names=CARTESIAN).as_array()
    audit = Audit.of(job.layout, sources, lambda: [data])
    audit.finish(stop=stop, stacklevel=4)
    if audit.fills:
        warn(". ".join(audit.report()) + ".", stacklevel=3)

    sources = audit.sources
    new, work, size = job.plan(data, sources, threads)
    for_each_chunk(work, len(data), size, threads, advance=(lambda _: None) if quiet else None)
    if isinstance(data, Table):
        return extend_table(data, job, sources, new)
    if isinstance(data, np.ndarray):
        return extend_table(Table(data, copy=False), job, sources, new).as_array()
    frame = data.assign(**{name: column for name, (column, _) in new.items()})
    units = data.attrs.get("units", {}) | {k: str(unit) for k, (_, unit) in new.items() if unit}
    frame.attrs = {**data.attrs, **job.settings(sources), "units": units}
    return frame


class _Parcel:
    """What partitions share, closed to Dask, which would look inside a container for tasks."""

    def __init__(self, job: Job, attrs: Mapping[str, object], undivided: bool) -> None:
        self.job = job
        self.attrs = attrs
        self.undivided = undivided


def _partition(data: Any, parcel: _Parcel) -> Any:
    job = parcel.job
    stop = parcel.undivided or len(data) >= ENOUGH_TO_JUDGE
    if _is_frame(data):
        data = data.copy(deep=False)
        data.attrs = {**parcel.attrs, **data.attrs}
    # Dask already keeps the cores busy, and shows its own progress.
    return _extended(
        data, job, find_sources(data, job.layout), job.backend.threads or 1, True, stop
    )


def _lazily(data: Any, job: Job) -> Any:
    import dask

    blank = data._meta if _is_frame(data) else np.empty((0, *data.shape[1:]), data.dtype)
    sources_of(blank, job.layout)
    parcel = _Parcel(job, getattr(blank, "attrs", {}), data.npartitions == 1)
    empty = _partition(blank, parcel)
    # With a key of its own in the graph, the solver goes to each worker once.
    sent = dask.delayed(parcel, name=f"solver-{uuid4().hex}", traverse=False)
    if _is_frame(data):
        return data.map_partitions(_partition, sent, meta=empty)
    if data.ndim == 2:
        return data.rechunk({1: -1}).map_blocks(_partition, sent, meta=empty, drop_axis=1)
    return data.map_blocks(_partition, sent, meta=empty)


def add_actions(
    catalogue: Any,
    aA: Solver,
    *,
    columns: Mapping[str, Hashable] | None = None,
    units: Mapping[str, str | UnitBase] | None = None,
    handedness: str | None = None,
    missing: float | Iterable[float] = (),
    ro: Scale = None,
    vo: Scale = None,
    zo: Number = SOLAR_HEIGHT,
    solarmotion: str | Numbers = "schoenrich",
    samples: int = 0,
    seed: int | None = None,
    prefix: str = "",
    full: bool = False,
    parallax_zero_point: Number | str = 0.0,
) -> Any:
    """Return a catalogue with its actions, frequencies, angles, classes and statuses added.

    Parameters
    ----------
    catalogue : Table, DataFrame or array
        It has Gaia's columns (ra, dec, parallax or distance, pmra, pmdec, radial_velocity), their
        Galactic fellows (l, b, pml, pmb), a SkyCoord, or Galactocentric x, y, z, vx, vy, vz. Other
        surveys' names are known too. An array has named fields, or is Cartesian with the shape
        (n, 6). A Dask DataFrame or array is mapped lazily.
    aA : solver
        Any of this package's. Results are in kpc km/s, rad/Gyr and rad, whatever its units.
    columns : dict, optional
        Other names for the columns, such as ``{"radial_velocity": "v"}``.
    units : dict, optional
        Units that replace the columns' own, such as ``{"distance": "pc"}``. Columns with none
        are in deg, mas, kpc, mas/yr and km/s.
    handedness : {"left", "right"}, optional
        Required for Cartesian columns. "right" is astropy's frame, with the Sun at negative x,
        and "left" is galpy's.
    missing : float or list of float, optional
        Numbers that mark gaps, besides those such as -9999 that cannot be measurements.
    ro, vo : float or Quantity, optional
        The Sun's radius in kpc and the circular speed there in km/s; by default the solver's.
        If neither the solver nor its potential has scales, these are its scales too.
    zo, solarmotion : optional
        The Sun's height in kpc, and its motion as a name or as [-U, V, W] in km/s, as in ``Orbit``.
        A SkyCoord column's own Sun comes before the defaults.
    samples : int, optional
        Draw this many times from columns such as pmra_error and pmra_pmdec_corr, and add
        percentiles of the actions and frequencies, and the probability of each class.
    seed : int, optional
        With one, a star's draws depend on nothing but its own row.
    prefix : str, optional
        Put before the name of each new column.
    full : bool, optional
        Add every column of `Solution.to_table`.
    parallax_zero_point : float, Quantity or str, optional
        Subtracted from each parallax: a number in mas, such as -0.017 for Gaia DR3, or the name
        of a column.

    Returns
    -------
    Table, DataFrame or array
        Of the kind that came in, with its rows in order. A Table shares the old columns' data.
        The settings are in ``meta`` or ``attrs``. A row with no result has NaN and a status.

    Examples
    --------
    >>> import numpy as np
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> stars = np.array([[8.0, 0.0, 0.5, 20.0, 220.0, 30.0]])  # kpc and km/s
    >>> print(tf.add_actions(stars, aA, handedness="left")["J2"].round(-2))
    [1800.]
    """
    layout = Layout(columns, units, handedness, bool(samples), missing, parallax_zero_point)
    job = Job(aA, layout, ro, vo, zo, solarmotion, samples, seed, prefix, full)
    if hasattr(catalogue, "__dask_graph__"):
        return _lazily(catalogue, job)
    sources = sources_of(catalogue, job.layout)
    extended = _extended(catalogue, job, sources, job.backend.thread_count, quiet=False, stop=True)
    status = np.asarray(extended[f"{prefix}status"])
    warn_of_lost_stars(status, "The status column", "see units=", 3)
    return extended
