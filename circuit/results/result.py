"""The outcome of a run, at any level, and its NetCDF file."""

from __future__ import annotations

import json
import os
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...models.core.errors import BMVRWarning, InputError, SimulationError
from ...models.core.lazy import pd, xr
from ...models.levels.features import Features, features_of
from ...models.networks.areas import Area
from ...models.networks.levels import WITH_SPIKES
from ...models.synapses.pathways import FIBRES
from ...models.theory.bmvr import Weights
from ...models.theory.stack_steps import outputs, read_out
from ..circuit import Circuit
from ..engines.brian import BrianResponder
from ..engines.description import Description
from ..engines.unused import unused_parameters
from ..setup.display import as_html
from ..setup.replay import check_new_spikes
from ..setup.setup import Options, Start, design_of, named_weights
from ..storage.files import atomic_write, locked, resolved
from ..storage.netcdf import read_tree, write_tree
from ..storage.states import state_of
from ..tasks.arrays import new_inputs
from ..tasks.scaling import Scaling
from ..tasks.spike_rows import SpikeRows
from ..tasks.task import Task
from ..tasks.trials import Trials
from .layout import WEIGHT_DIMS, is_small, placed, taken_out
from .migrations import with_earlier_choices
from .summary import result_lines

FORMAT_VERSION = 1
_SCALING_DIMS = {
    "x_offset": ("column",),
    "x_scale": ("column",),
    "x_mixing": ("column", "input"),
    "y_offset": ("target",),
    "classes": ("target",),
    "row_limit": (),
}
SCORES = (
    "level",
    "presentations",
    "seconds",
    "objective",
    "optimum",
    "explained",
    "train_accuracy",
    "test_accuracy",
    "chance",
    "balanced_accuracy",
    "test_r2",
    "fitted_accuracy",
    "fitted_r2",
    "floor_accuracy",
    "floor_r2",
    "pyramidal_hz",
    "sst_hz",
    "plateau_fraction",
)
_JSON_ATTRIBUTES = (
    "circuit",
    "given_circuit",
    "options",
    "recording",
    "tasks",
    "scores",
    "warnings",
    "versions",
)


def weight_group(weights: Weights) -> xr.Dataset:
    return xr.Dataset({name: (WEIGHT_DIMS[name], array) for name, array in weights._asdict().items()})


def weights_of(group: xr.Dataset) -> Weights:
    return Weights(*(group[name].to_numpy() for name in Weights._fields))


def task_facts(task: Task, notes: list[str]) -> dict[str, Any]:
    names = ("name", "source", "fingerprint", "input_names", "target_names", "notes", "step")
    return (
        {name: getattr(task, name) for name in names}
        | {"notes": [*task.notes, *notes]}
        | ({"trials": True} if isinstance(task, Trials) else {})
        | ({"exact": [name for name in FIBRES if name in task._spikes]} if task._spikes else {})
    )


def scaling_group(scaling: Scaling) -> xr.Dataset:
    arrays = {name: getattr(scaling, name) for name in _SCALING_DIMS}
    return xr.Dataset({name: (_SCALING_DIMS[name], a) for name, a in arrays.items() if a is not None})


def scaling_of(group: xr.Dataset) -> Scaling:
    return Scaling(**{str(name): array.to_numpy() for name, array in group.items()})


def write(tree: xr.DataTree, path: Path, overwrite: bool) -> None:
    """Write a file whole or not at all."""
    try:
        with atomic_write(path, overwrite) as scratch, scratch.open("w+b", buffering=0) as file:
            write_tree(tree, file)
    except OSError as error:
        raise SimulationError(
            f"Could not write {path}: {error.strerror}. Make room, or write elsewhere."
        ) from None


def read(path: Path, verify: bool = True) -> xr.DataTree:
    try:
        with path.open("rb") as file:
            return read_tree(file, path, is_small, verify)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def off_memory(tree: xr.DataTree) -> xr.DataTree:
    """The same tree, with its recordings in one nameless file, which goes when they are no longer used."""
    try:
        with tempfile.TemporaryFile(buffering=0) as file:
            write_tree(tree, file)
            return read_tree(file, "The result", is_small, verify=False)
    except OSError:
        return tree  # as good, but it keeps a file open for each array


class Result:
    """Weights, scores, learning curve and recordings, with everything needed to repeat the run.

    `result["traces"]` is a group as an xarray Dataset, and `result.tree` is the whole DataTree. Of a stack,
    these and the scores are the last area's, and `result.area("area1")` gives another's.

    Examples:
        >>> result = simulate(circuit, task, level="equations", presentations=5000, out="run.nc")
        >>> Result.load("run.nc").predict(task.x[:5]).tolist() == task.y[:5].tolist()
        True
    """

    def __init__(self, tree: xr.DataTree, path: Path | None = None) -> None:
        self.tree = tree
        self.path = path
        """The file that it was loaded from or last saved to, if any."""

    def _json(self, name: str) -> Any:
        return json.loads(self.tree.attrs[name])

    def _require_finished(self) -> None:
        if not self.finished:
            raise InputError(
                f"{self.path} is the checkpoint of an unfinished run, at presentation "
                f"{self.scores['presentations']} of {self.options['presentations']}. Finish it with bmvr "
                "resume (resume() in Python)."
            )

    @property
    def _elapsed(self) -> int:
        """The presentations that the run lasted. With trials, the score of that name counts those."""
        return int(self.tree.attrs.get("elapsed_presentations", self.scores["presentations"]))

    @property
    def _replayed(self) -> list[str]:
        """The fibres that replayed exact spikes."""
        return self.task.get("exact", []) if self.level in WITH_SPIKES else []

    def _as_start(self) -> Start:
        earlier = int(self.tree.attrs["earlier_presentations"]) + self._elapsed
        state = state_of(self["state"]) if "state" in self else {}
        return Start(
            self._all_weights(),
            scaling_of(self["scaling"]),
            self.options["scaling"],
            earlier,
            state,
            self.level,
            (self.task["input_names"], None if "classes" in self["scaling"] else self.task["target_names"]),
        )

    def _in_stack(self) -> tuple[Result, Area]:
        """The whole result, and the area that this one's weights and scores are of."""
        return self, self.circuit.places[-1]

    def _all_weights(self) -> tuple[Weights, ...]:
        lower = (weights_of(self[name]) for name in self.areas[:-1])
        return (*lower, weights_of(self.weights))

    def _named_weights(self) -> dict[str, np.ndarray]:
        return named_weights(self.circuit.places, self._all_weights())

    @property
    def areas(self) -> tuple[str, ...]:
        """The names of its areas, lowest first."""
        return tuple(f"area{index + 1}" for index in range(np.size(self._json("circuit")["pyramidal"])))

    def area(self, name: str) -> Result:
        """One area's weights, scores, curve, recordings and circuit, laid out as if it were alone."""
        area = self.circuit.place(name)
        self._require_finished()
        return _OneArea(self, area) if area.sizes else self

    def __getitem__(self, group: str) -> xr.Dataset:
        self._require_finished()
        if group not in self.tree.children:
            raise InputError(
                f"This result has no {group!r}, only: {', '.join(self.tree.children)}. "
                "Recordings are kept on request: simulate(..., record=Recording(...))."
            )
        return self.tree.children[group].to_dataset()

    def __contains__(self, group: str) -> bool:
        return group in self.tree.children

    @property
    def weights(self) -> xr.Dataset:
        """The final W1, W2, Q, R and zbar, in the units of the equations."""
        self._require_finished()
        return self.tree.to_dataset().drop_attrs(deep=False)

    @property
    def curve(self) -> xr.Dataset:
        """Scores by presentation, with the teacher off and plasticity off."""
        return self["curve"]

    @property
    def trials(self) -> pd.DataFrame:
        """A row for each trial: its times in seconds, its named epochs, and what its function returned."""
        self._require_finished()
        if "trials" not in (whole := self._in_stack()[0]):
            raise InputError("This result has no trials. They come from simulate(circuit, Trials(...)).")
        return pd.DataFrame({name: values.to_numpy() for name, values in whole["trials"].items()})

    @property
    def scores(self) -> dict[str, Any]:
        """The final scores, None where they do not apply. A stack has every area's under "areas"."""
        return self._json("scores")

    @property
    def circuit(self) -> Circuit:
        """The circuit as it ran, with every chosen parameter filled in."""
        return with_earlier_choices(Circuit(**self._json("circuit")))

    @property
    def options(self) -> dict[str, Any]:
        """The level, seed and other keyword arguments of `simulate` that repeat the run."""
        return {name: value for name, value in self._json("options").items() if name != "revision"}

    @property
    def level(self) -> str:
        """The level at which it ran."""
        return self.options["level"]

    @property
    def features(self) -> Features:
        """What its level has: has_network, has_time, has_spikes and has_conductances."""
        return features_of(self.level)

    @property
    def seed(self) -> int:
        """The seed of its starting weights, order of samples and noise."""
        return self.options["seed"]

    @property
    def warnings(self) -> list[str]:
        """The text of each warning that the run gave."""
        return self._json("warnings")

    @property
    def unused(self) -> list[str]:
        """The parameters that were set away from their defaults, but cannot change the weights or scores."""
        if "unused" in self.tree.attrs:
            return self._json("unused")
        whole, sizes = self._in_stack()[0], self.tree["scaling"].sizes
        design = design_of(whole.circuit, Options(**self.options), sizes["column"], sizes["target"])
        return [each.name for each in unused_parameters(Circuit(**self._json("given_circuit")), design)]

    @property
    def outcome(self) -> str | None:
        """How a manipulated run diverged or fell silent, if it did."""
        return self.tree.attrs.get("outcome")

    @property
    def versions(self) -> dict[str, str]:
        """The versions of Python and of the libraries that made this result."""
        return self._json("versions")

    @property
    def finished(self) -> bool:
        """False for a checkpoint, which has no final weights, recordings or predictions."""
        return "checkpoint" not in self.tree.children

    @property
    def task(self) -> dict[str, Any]:
        """The task's name, source, fingerprint, input_names, target_names, notes and step."""
        return self._json("tasks")[0]

    @property
    def second_task(self) -> dict[str, Any] | None:
        """The same for the task that a manipulation switched to, if any."""
        return next(iter(self._json("tasks")[1:]), None)

    @property
    def experiment(self) -> str:
        """The experiment file that repeats the run, as TOML."""
        return self.tree.attrs["experiment"]

    def _outputs(self, x: Any) -> list[np.ndarray]:
        """Every area's z for these rows, with the teacher and plasticity off."""
        whole, scaling, options = self._in_stack()[0], scaling_of(self["scaling"]), Options(**self.options)
        seen = scaling.inputs(new_inputs(x, self.task["input_names"], len(scaling.x_offset)))
        if options.level == "equations":
            return outputs(whole._all_weights(), seen, [one.rule() for one in whole.circuit.areas()])
        options = options.replace(backend="numpy" if options.backend == "numpy" else "auto")
        replayed, spikes = self._replayed, x if isinstance(x, SpikeRows) else None
        check_new_spikes(spikes, "inputs" in replayed, self.task["step"])
        description = Description(
            design_of(whole.circuit, options, seen.shape[1], len(scaling.y_offset), replayed)
        )
        state, warn = state_of(whole["state"]), partial(warnings.warn, category=BMVRWarning)
        return BrianResponder(description, state, lambda: None, warn).respond(
            state, seen, self._elapsed, spikes
        )

    def predict(self, x: Any) -> np.ndarray:
        """Labels, or values as samples x targets in the user's units, with the teacher and plasticity off.

        The circuit runs at its own level, from the state in which learning left it. With spikes, the
        answer for a row carries noise, which is the same whenever the same rows are given.

        Args:
            x: samples x inputs, in the user's units. A data frame's columns are matched by name.
        """
        self._require_finished()
        whole, area = self._in_stack()
        if self.scores["objective"] is None and not self.task.get("trials"):
            raise InputError(f"{area.name} has no read-out under this rule. Predict with the whole result.")
        with np.errstate(all="ignore"):  # overflow is reported next
            predicted = read_out(
                whole._all_weights(), area.index, self._outputs(x)[area.index], area.top_down
            )
        if not (finite := np.isfinite(predicted).all(axis=1)).all():
            raise InputError(f"x[{finite.argmin()}] is too large for the circuit. Check its units.")
        return scaling_of(self["scaling"]).answers(predicted)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a NetCDF file, whole or not at all."""
        self._require_finished()
        path = resolved(path)
        with locked(path, overwrite):
            write(self.tree, path, overwrite)
        self.path = path

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Result:
        """Open a result or a checkpoint. That runs no code from the file."""
        if not (file := resolved(path)).is_file():
            raise InputError(f"There is no file {path}. Check the name.")
        result = cls(read(file), file)
        attributes = result.tree.attrs
        if (version := attributes.get("bmvr_format")) is None:
            raise InputError(f"{path} is not a bmvr result. Give a file written by --out or Result.save.")
        if not np.array_equal(version, FORMAT_VERSION):
            raise InputError(
                f"{path} has format {version}, and this bmvr reads format {FORMAT_VERSION}. Upgrade bmvr."
            )
        needed = ["scaling", *([*WEIGHT_DIMS, "start", "curve"] if result.finished else [])]
        needed += ["task", "experiment", "backend", "earlier_presentations"]
        faulty = [name for name in needed if name not in result.tree and name not in attributes]
        for name in _JSON_ATTRIBUTES:
            try:
                result._json(name)
            except (KeyError, TypeError, ValueError):
                faulty.append(name)
        if result.finished and not faulty:
            faulty = [name for name in result.areas[:-1] if name not in result]
        if faulty:
            raise InputError(f"{path} is damaged: it has no readable {faulty[0]}. Use another copy.")
        return result

    def __repr__(self) -> str:
        scores = self.scores
        if not self.finished:
            return (
                f"<Checkpoint of {self.task['name']!r} at the {self.level} level, after "
                f"{scores['presentations']} of {self.options['presentations']} presentations>"
            )
        shown = ", ".join(f"{name} {value:.4g}" for name, value in scores.items() if isinstance(value, float))
        return (
            f"<Result of {self.tree.attrs['task']!r} at the {self.level} level, {scores['presentations']} "
            f"presentations: {shown}; groups: {', '.join(self.tree.children)}>"
        )

    def _repr_html_(self) -> str:
        scores = [(name, f"{value:.4g}") for name, value in self.scores.items() if isinstance(value, float)]
        title = repr(self).strip("<>")
        return as_html(title.rpartition(" presentations")[0] + " presentations", scores + result_lines(self))


class _OneArea(Result):
    """A view of one area of a stack. It remembers the others, from which its input comes."""

    def __init__(self, whole: Result, area: Area) -> None:
        groups = taken_out(area, whole.tree)
        own = {
            "circuit": whole.circuit.areas()[area.index].model_dump(),
            "scores": whole.scores["areas"][area.name],
        }
        groups[""].attrs = whole.tree.attrs | {name: json.dumps(value) for name, value in own.items()}
        super().__init__(xr.DataTree.from_dict(placed(Area(), groups)))
        self._whole, self._area = whole, area

    def _in_stack(self) -> tuple[Result, Area]:
        return self._whole, self._area

    def _as_start(self) -> Start:
        raise InputError(f"{self._area.name} is only a part of its stack. Start from the whole result.")

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        raise InputError(f"{self._area.name} is only a part of its stack. Save the whole result.")

    @property
    def areas(self) -> tuple[str, ...]:
        return (self._area.name,)

    def area(self, name: str) -> Result:
        return self._whole.area(name)

    def __repr__(self) -> str:
        return super().__repr__().replace("Result", self._area.name, 1)
