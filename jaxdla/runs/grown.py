"""What the library's `grow` and `grow_ensemble` share: the run behind `out=`, and the tuple that they return."""

from typing import Any, Self

from etils import epath

from jaxdla.errors import InputError
from jaxdla.files.paths import as_path
from jaxdla.growing.order import Order
from jaxdla.model.settings import Model
from jaxdla.storage.views import Views
from jaxdla.terminal.signals import StopSignals


def grow_in(out: epath.PathLike, order: Order, progress: bool) -> Any:
    """The finished run. Meanwhile a signal saves it, and then raises a `KeyboardInterrupt`."""
    from jaxdla.runs.in_folder import FolderRun

    with StopSignals() as signals:
        return FolderRun(as_path(out), order, signals, progress).finish()[0]


def known_mass(order: Order) -> int:
    """A cluster's final mass, for reckoning memory and disk; only its start's, if something else may end it first."""
    is_open = any(each is not None for each in (order.lattice_size, order.height, order.model.source))
    return len(order.model.start) if is_open else order.particles or 0


class Grown(Views):
    """For a named tuple that knows its model and how it ended, without having them as fields."""

    _model: Model | None = None
    _ended: Any = None  # One cluster's `Ending`, or an ensemble's array of them; None outside a scene.

    @property
    def model(self) -> Model:  # type: ignore[override]
        if self._model is None:
            raise InputError(
                f"this {type(self).__name__} was not returned by this version of jaxdla, so it does not know its rule "
                "and start; give its sites to the functions of jaxdla.analysis."
            )
        return self._model

    def of(self, model: Model | None, ended: Any = None) -> Self:
        self._model, self._ended = model, ended
        return self

    def _replace(self, /, **fields: Any) -> Self:
        return super()._replace(**fields).of(self._model, self._ended)  # type: ignore[misc]

    __replace__ = _replace

    def __getstate__(self) -> dict[str, Any]:
        """Without what was computed on first use."""
        return {"_model": self._model, "_ended": self._ended}

    def _repr_png_(self) -> bytes | None:
        return None if self._model is None else super()._repr_png_()
