"""`NormalEquations`: adjustments that can be added up before they are solved."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._algebra.sparse.summed import AnySummed, combined, suited
from ausgleich._algebra.summed import Summed
from ausgleich._arrays import Floats, dense, require_memory
from ausgleich._distributed import normal_checks as checks
from ausgleich._distributed import normal_sums
from ausgleich._distributed.normal_files import restored_sums, stored_sums
from ausgleich._errors import InputError, listing
from ausgleich._fitting.linear import EQUATIONS, RowPredictor, flat_unknowns, linear_statement
from ausgleich._help import (
    AnyMatrix,
    Columns,
    FilePath,
    Labels,
    Numbers,
    Values,
    with_texts,
)
from ausgleich._input.arrays import number
from ausgleich._input.containers import shape_of
from ausgleich._input.labels import Frame, is_labelled
from ausgleich._model.description import Description
from ausgleich._model.design import Design
from ausgleich._model.statement import Statement, Sums
from ausgleich._result.adjustment import Adjustment, announced
from ausgleich._result.origin import information_of, source_of
from ausgleich._solver.adjust import adjust_statement
from ausgleich._solver.option_help import with_options
from ausgleich._solver.options import NEED_OBSERVATIONS, Options, Scale, Settings, settings_from
from ausgleich._storage import netcdf
from ausgleich._weights.weighting import weighting_of

KIND = "normal_equations"
_WHY = "Normal equations keep no observations. Compute residuals from the estimates and the data."


@dataclass(frozen=True, eq=False, repr=False)
class NormalEquations:
    """The sums N·(x − origin) = rhs, which can be added up before they are solved.

    They keep all that is needed for σ₀ and mean errors, but no observations, and never change.
    Make them with `from_observations`, `from_matrix` or `from_result`. With ``+`` and ``-``,
    systems add and subtract by the names of their unknowns.

    Attributes
    ----------
    names : tuple of str
        Those of the u unknowns.
    count : int
        The number of observations.
    scale : {"apriori", "aposteriori"}
        Whether mean errors follow from the stated precision, or are scaled by σ₀.

    Examples
    --------
    >>> monday = ag.NormalEquations.from_observations([1, 1], [9.0, 11.0], sigma=1)
    >>> tuesday = ag.NormalEquations.from_observations([1, 1], [11.0, 13.0], sigma=1)
    >>> result = (monday + tuesday).solve()
    >>> round(result.estimates.item(), 2), round(result.mean_errors.item(), 2)
    (11.0, 0.5)
    """

    names: tuple[str, ...]
    count: int
    scale: Scale

    _origin: Floats
    _sums: AnySummed
    _missing: int = 0
    _eliminated: tuple[str, ...] = ()
    _spent: int = 0  # the degrees of freedom that the eliminated unknowns took
    _time_axis: str = ""  # how the fit that these came from counted its dates
    _units: tuple[str, ...] = ()  # of the observations that were quantities
    _doubts: tuple[str, ...] = ()  # about the input, for the solution to repeat

    @staticmethod
    @with_texts(equations=EQUATIONS)
    def from_observations(
        design: AnyMatrix,
        observed: Numbers,
        *,
        names: Labels | None = None,
        origin: Numbers | Columns | None = None,
        sigma: Numbers | None = None,
        weight: Numbers | AnyMatrix | None = None,
        covariance: Numbers | AnyMatrix | None = None,
    ) -> "NormalEquations":
        """Form the normal equations of design·x = observed + residual.

        Parameters
        ----------
        {equations}
        origin : array of shape (u,) or mapping, optional
            The x that `rhs` is reckoned from; by default 0. It changes no solution.
        {precision}

        Returns
        -------
        NormalEquations
            They need not determine the unknowns yet.

        Raises
        ------
        InputError
            The input cannot be used as given.

        Examples
        --------
        >>> design = [[1, 0], [1, 1], [1, 2]]
        >>> system = ag.NormalEquations.from_observations(design, [1.0, 3.0, 5.0])
        >>> system.matrix.values.tolist(), system.rhs.values.tolist()
        ([[3.0, 3.0], [3.0, 5.0]], [9.0, 13.0])
        """
        precision = {"sigma": sigma, "weight": weight, "covariance": covariance}
        statement = linear_statement(design, observed, names, precision)
        data, relation = statement.observations[0], statement.batches[0].relation
        assert isinstance(relation, Design)
        unknowns = tuple(statement.unknowns.names)
        weighting = weighting_of(data.precision, {data.name: data.frame})
        with np.errstate(all="ignore"):
            sums = normal_sums.of_rows(relation.matrix, data.values, weighting)
        scale: Scale = "apriori" if data.absolute else "aposteriori"
        count, missing = weighting.count, statement.missing
        system = NormalEquations(unknowns, count, scale, np.zeros(len(unknowns)), sums, missing)
        units = () if data.frame.unit is None else (str(data.frame.unit),)
        system = replace(system, _units=units, _doubts=statement.warnings)
        return system._about(checks.by_unknown(origin, unknowns, "origin"))

    @staticmethod
    def from_matrix(
        matrix: AnyMatrix,
        rhs: Values | Columns,
        *,
        count: int,
        names: Labels | None = None,
        origin: Numbers | Columns | None = None,
        pll: float | None = None,
        scale: Scale = "apriori",
    ) -> "NormalEquations":
        """Take normal equations that were formed elsewhere.

        A is the design, P the weights, and l the observations less A·origin.

        Parameters
        ----------
        matrix : array or sparse matrix of shape (u, u)
            N = AᵀPA.
        rhs : array of shape (u,) or mapping
            AᵀPl, in order or by name.
        count : int
            The number of observations.
        names : sequence of u str, optional
            Those of the unknowns. By default the labels of the matrix, or x0, x1, ….
        origin : array of shape (u,) or mapping, optional
            The x that l is reckoned from, in the units of the unknowns; by default 0.
        pll : float, optional
            lᵀPl. Without it [pvv] and σ₀ are unknown.
        scale : {"apriori", "aposteriori"}, optional
            "apriori" if the weights are 1/sigma², and "aposteriori" if they are relative.

        Returns
        -------
        NormalEquations
            The same sums, ready to be added or solved.

        Raises
        ------
        InputError
            The shapes do not fit, or the matrix cannot be a normal matrix.

        Examples
        --------
        >>> system = ag.NormalEquations.from_matrix([[3, 3], [3, 5]], [9, 13], count=3)
        >>> system.solve().estimates.values.round(2).tolist()
        [1.0, 2.0]
        """
        Settings(scale=scale)  # refuses any other word
        if names is None and is_labelled(matrix):
            names = Frame.of(matrix, shape_of(matrix)).indexes[0]
        size = len(rhs) if isinstance(rhs, Mapping) else (*shape_of(rhs), 1)[0]
        unknowns = tuple(flat_unknowns(names, size).names)
        normal = normal_sums.normal_matrix(matrix, unknowns)
        if not isinstance(count, Integral) or count < 0:
            raise InputError(f"count is {count!r}. Give the number of observations.")
        side = checks.by_unknown(rhs, unknowns, "rhs")
        summed = normal_sums.of_matrix(normal, side, np.nan if pll is None else number(pll, "pll"))
        origin = checks.by_unknown(origin, unknowns, "origin")
        return NormalEquations(unknowns, int(count), scale, origin, summed)

    @staticmethod
    def from_result(result: Adjustment) -> "NormalEquations":
        """Form the normal equations of an adjustment, linearised at its estimates.

        Parameters
        ----------
        result : Adjustment
            Its fixed unknowns are left out.

        Returns
        -------
        NormalEquations
            Later observations can be added to them.

        Raises
        ------
        InputError
            Normal equations cannot stand for this result. The message says why.

        Examples
        --------
        >>> ag.NormalEquations.from_result(ag.mean([9.0, 10.0, 11.0], sigma=1))
        <NormalEquations of 3 observations for mean>
        """
        if isinstance(source := source_of(result), NormalEquations):
            return replace(source, scale=result.scale)
        names, estimates, normal = information_of(result)
        sums = np.zeros((2, len(names) + 1, len(names) + 1))
        sums[:, :-1, :-1], sums[0, -1, -1] = (normal.high, normal.low), result.pvv
        count = result.dof + len(names)
        summed = Summed(DoubleDouble(*sums))
        system = NormalEquations(names, count, result.scale, estimates, summed, result.missing)
        return replace(system, _time_axis=result._description.time_axis)

    @property
    def matrix(self) -> xr.DataArray:
        """N = AᵀPA, dense, of shape (u, u), over `unknown` and `unknown_2`."""
        remedy = "Eliminate some unknowns, or save it: the file holds it in sparse form."
        require_memory(self._sums.normal.shape, "The normal matrix as a dense array", remedy)
        labels = [("unknown", list(self.names)), ("unknown_2", list(self.names))]
        return xr.DataArray(dense(self._sums.normal.high.copy()), labels, name="matrix")

    @property
    def rhs(self) -> xr.DataArray:
        """The right-hand side AᵀP(l − A·origin), of shape (u,), over `unknown`."""
        return self._over_unknowns(self._sums.border.high[:-1], "rhs")

    @property
    def origin(self) -> xr.DataArray:
        """The x that `rhs` is reckoned from, of shape (u,), in the units of the unknowns."""
        return self._over_unknowns(self._origin, "origin")

    def __repr__(self) -> str:
        return f"<NormalEquations of {self.count:,} observations for {listing(self.names)}>"

    def __add__(self, other: "NormalEquations") -> "NormalEquations":
        if not isinstance(other, NormalEquations):
            return NotImplemented
        if twice := set(self._eliminated) & set(other._eliminated):
            raise InputError(
                f"Both systems have eliminated {listing(sorted(twice))}, each by itself. Add them "
                "first, or give each campaign's own unknowns names of their own."
            )
        return self._combined(other, 1, (*self._eliminated, *other._eliminated))

    def __radd__(self, other: Any) -> "NormalEquations":
        return self if isinstance(other, int) and other == 0 else NotImplemented  # as `sum` begins

    def __sub__(self, other: "NormalEquations") -> "NormalEquations":
        """Take a system out again. Unknowns that only it had go with it."""
        if not isinstance(other, NormalEquations):
            return NotImplemented
        fault = "The subtracted system is not a part of the other"
        theirs = set(other._eliminated)
        eliminated = tuple(name for name in self._eliminated if name not in theirs)
        rest = self._combined(other, -1, eliminated)
        foreign = theirs - set(self._eliminated)
        if rest.count < 0 or len(rest.names) > len(self.names) or foreign:
            raise InputError(f"{fault}: it has further observations or unknowns.")
        shared = pd.Index(self.names).isin(other.names)
        kept, sums = normal_sums.remainder(self._sums, rest._sums, shared)
        checks.require_semidefinite(sums.normal.high, fault)
        names = tuple(self.names[k] for k in kept)
        return replace(rest, names=names, _origin=rest._origin[kept], _sums=sums)

    def eliminate(self, names: str | Iterable[str]) -> "NormalEquations":
        """Take unknowns out, leaving their effect on the others, on [pvv] and on dof.

        Parameters
        ----------
        names : str, or sequence of str
            A name such as "h" stands for all its elements "h[…]", and "p[A]" for that row.

        Returns
        -------
        NormalEquations
            A smaller system, with the same solution for the other unknowns.

        Raises
        ------
        InputError
            A name is not in the system, or no unknown would be left.

        Examples
        --------
        >>> system = ag.NormalEquations.from_matrix([[3, 3], [3, 5]], [9, 13], count=3)
        >>> system.eliminate("x0").solve().estimates.values.round(2).tolist()
        [2.0]
        """
        gone = checks.named([names] if isinstance(names, str) else names, self.names)
        if gone.all():
            raise InputError("That would eliminate every unknown. Keep at least one.")
        if not gone.any():
            return self
        with np.errstate(all="ignore"):
            places = np.flatnonzero(gone), np.flatnonzero(~gone)
            sums, rank = normal_sums.accurately(lambda whole: whole.reduced(*places), self._sums)
        every = np.array(self.names, dtype=object)
        return replace(
            self,
            names=tuple(every[~gone]),
            _origin=self._origin[~gone],
            _sums=suited(sums),
            _eliminated=(*self._eliminated, *every[gone]),
            _spent=self._spent + rank,
            _doubts=self._doubts + checks.about_rank(self._sums, int(gone.sum()) - rank),
        )

    @with_options(without=NEED_OBSERVATIONS)
    def solve(self, **options: Unpack[Options]) -> Adjustment:
        """Solve the normal equations.

        Parameters
        ----------
        {options}

        Returns
        -------
        Adjustment
            The estimates and their mean errors, without residuals: no observations are kept.

        Raises
        ------
        InputError
            An option needs the observations, as `robust` does.
        RankDefectError
            The system does not determine every unknown, and no `datum` is given.

        Examples
        --------
        >>> system = ag.NormalEquations.from_observations([1, 1], [9.0, 11.0], sigma=1)
        >>> system.solve().estimates.values.round(2).tolist()
        [10.0]
        """
        if not self.names:
            raise InputError("No unknown is left in these normal equations. Add some observations.")
        sums = self._sums.shifted(-DoubleDouble.of(self._origin))
        return announced(
            normal_sums.accurately(partial(self._solved, settings_from(options)), sums)
        )

    def _solved(self, settings: Settings, sums: AnySummed) -> Adjustment:
        notes = []
        if self._eliminated:
            notes.append(f"Eliminated beforehand: {listing(self._eliminated)}.")
        if np.isnan(sums.border.high[-1]):
            notes.append("[pvv] and σ₀ are unknown, since a matrix came without its pll.")
        notes += [f"observed is in {unit}." for unit in self._units]
        size = float(np.nan_to_num(self._sums.border.high[-1]) ** 0.5)
        names, count = pd.Index(self.names), self.count - self._spent
        absolute, missing = self.scale == "apriori", self._missing
        frame, predictor = Frame.of(None, (count,)), RowPredictor(names)
        statement = Statement(
            Description("Solution of normal equations", tuple(notes), predictor),
            flat_unknowns(names, len(names)),
            batches=(),
            sums=Sums("observed", frame, absolute, count, missing, size, sums, _WHY, source=self),
            warnings=self._doubts + checks.about_units(self._units),
        )
        return checks.vouched(adjust_statement(statement, settings, self._origin), sums)

    def save(self, path: FilePath) -> None:
        """Write a NetCDF file, which `ausgleich.load` opens.

        Parameters
        ----------
        path : str or path
            The file. One that exists is replaced.

        Examples
        --------
        >>> system = ag.NormalEquations.from_observations([1, 1], [9.0, 11.0], sigma=1)
        >>> system.save("monday.nc")
        >>> ag.load("monday.nc").count
        2
        """
        variables = stored_sums(self._sums, self.names) | {
            "origin": ("unknown", self._origin),
            "count": self.count,
            "scale": self.scale,
            "missing": self._missing,
            "eliminated": ("eliminated_unknown", np.array(self._eliminated, dtype=object)),
            "eliminated_rank": self._spent,
            "time_axis": self._time_axis,
        }
        for name, texts in {"unit": self._units, "warning": self._doubts}.items():
            if texts:
                variables[f"{name}s"] = (name, np.array(texts, dtype=object))
        netcdf.write(xr.Dataset(variables), path, KIND)

    def _over_unknowns(self, values: Floats, name: str) -> xr.DataArray:
        return xr.DataArray(values.copy(), [("unknown", list(self.names))], name=name)

    def _about(self, origin: Floats) -> "NormalEquations":
        change = DoubleDouble.of(origin) - self._origin
        if not change.high.any():
            return self
        return replace(self, _origin=origin, _sums=self._sums.shifted(change))

    def _combined(
        self, other: "NormalEquations", sign: int, eliminated: tuple[str, ...]
    ) -> "NormalEquations":
        checks.require_alike((self.scale, other.scale), (self._time_axis, other._time_axis))
        names = pd.Index(dict.fromkeys([*self.names, *other.names]), dtype=object)
        if clash := sorted({*self._eliminated, *other._eliminated}.intersection(names)):
            raise InputError(
                f"{listing(clash)} is eliminated in one system and an unknown in the other. "
                "Combine them first, and eliminate afterwards."
            )
        own, places = np.arange(len(self.names)), names.get_indexer(other.names)
        origin = np.empty(len(names))
        origin[places], origin[own] = other._origin, self._origin
        added = other._about(origin[places])._sums
        return NormalEquations(
            names=tuple(names),
            count=self.count + sign * other.count,
            scale=self.scale,
            _origin=origin,
            _sums=combined(self._sums, added, places, sign),
            _missing=self._missing + sign * other._missing,
            _eliminated=eliminated,
            _spent=self._spent + sign * other._spent,
            _time_axis=self._time_axis or other._time_axis,
            _units=tuple(dict.fromkeys(self._units + other._units)),
            _doubts=tuple(dict.fromkeys(self._doubts + other._doubts)),
        )


def restored(saved: xr.Dataset) -> NormalEquations:
    """The system that `save` wrote."""
    return NormalEquations(
        names=tuple(saved["unknown"].values.tolist()),
        count=int(saved["count"]),
        scale=saved["scale"].item(),
        _origin=saved["origin"].values,
        _sums=restored_sums(saved),
        _missing=int(saved["missing"]),
        _eliminated=tuple(saved["eliminated"].values.tolist()),
        _spent=int(saved["eliminated_rank"]),
        _time_axis=saved["time_axis"].item(),
        _units=tuple(saved["units"].values.tolist()) if "units" in saved else (),
        _doubts=tuple(saved["warnings"].values.tolist()) if "warnings" in saved else (),
    )
