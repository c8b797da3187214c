"""Setting many loads in one call to the engine."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from restorsim.network.data.elements import Floats, Indices
from restorsim.plant.opendss.console import Console
from restorsim.plant.opendss.syntax import quoted

_SET = 0
_NO_FLAGS = 0


class LoadSetter:
    """Uses OpenDSS's batch interface, which acts just as an `Edit` of each load does.

    The `Loads.kW` setter does not: it leaves the load's old admittance in the matrix.
    """

    def __init__(self, names: Sequence[str], console: Console) -> None:
        self._console = console
        engine = console.engine
        self._edits = [f"Edit {quoted(name)}" for name in names] if console.keeps_commands else []
        places = {name.lower(): place for place, name in enumerate(engine.Loads.AllNames(), start=1)}
        self._places = np.array([places[name.partition(".")[2].lower()] for name in names], dtype=np.int32)
        self._properties: list[int] = []
        if names:
            engine.Circuit.SetActiveElement(names[0])
            keys = [key.lower() for key in engine.CktElement.AllPropertyNames()]
            self._properties = [keys.index(key) + 1 for key in ("kw", "kvar")]

    def set(self, loads: Indices, kw: Floats, kvar: Floats) -> None:
        api = self._console.engine._api_util
        count = len(loads)
        ffi = api.ffi
        library = api.lib_unpatched
        batch = ffi.new("void***")
        size = ffi.new("int32_t[4]")
        places = ffi.from_buffer("int32_t[]", self._places[loads])
        library.Batch_CreateByIndexS(api.ctx, batch, size, b"Load", places, count)
        try:
            if size[0] != count:
                raise RuntimeError(f"OpenDSS found {size[0]} of {count} loads")
            library.Batch_BeginEdit(batch[0], count)
            for key, values in zip(self._properties, (kw, kvar), strict=True):
                numbers = ffi.from_buffer("double[]", np.ascontiguousarray(values, dtype=float))
                library.Batch_Float64Array(batch[0], count, key, _SET, numbers, _NO_FLAGS)
            library.Batch_EndEdit(batch[0], count, len(self._properties))
        finally:
            library.Batch_Dispose(batch[0])
        self._console.engine._check_for_error()
        if self._console.keeps_commands:
            self._console.commands += [
                f"{self._edits[load]} kW={real:.12g} kvar={reactive:.12g}"
                for load, real, reactive in zip(loads.tolist(), kw.tolist(), kvar.tolist(), strict=True)
            ]
