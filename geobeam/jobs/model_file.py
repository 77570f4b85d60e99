"""Save a Pyomo model for another solver to read."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from geobeam.errors import InputError
from geobeam.writing.folder import check_output, staged

if TYPE_CHECKING:
    from pyomo.core import ConcreteModel

MODEL_FORMATS = (".lp", ".mps")


@dataclass
class ModelFile:
    """Where a model is to be saved."""

    path: Path
    written: bool = False

    def check(self, inputs: Iterable[Path]) -> None:
        """Raise now, before a solve, the `InputError` that writing would raise."""
        if self.path.suffix.lower() not in MODEL_FORMATS:
            raise InputError(f"`model_path` is '{self.path}': the name should end in .lp or .mps")
        check_output(self.path.parent, inputs, [self.path.name])

    def write(self, model: "ConcreteModel") -> None:
        """Write the whole file or nothing, so that a failure spares an earlier one."""
        import pyomo.environ  # noqa: F401  (registers the writers)

        with staged(self.path.parent) as stage:
            kind = self.path.suffix.lower().removeprefix(".")
            options = {"symbolic_solver_labels": True}
            model.write(str(stage / self.path.name), format=kind, io_options=options)
        self.written = True
