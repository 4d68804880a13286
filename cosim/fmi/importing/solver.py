"""FMPy's CVode, with what FMI asks of a solver besides: single steps, and discarded trials."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from fmpy.fmi1 import FMICallException
from fmpy.sundials import CVode, CVodeSolver, SUNContext_PushErrHandler
from fmpy.sundials.libraries import sundials_core, sundials_cvode

from cosim.fmi.importing import log

_ONE_STEP, _ROOT_FOUND = 2, 2
_TRY_A_SHORTER_STEP, _GIVE_UP = 1, -1
_MOST_HALVINGS = 40


class Solver(CVodeSolver):
    def __init__(self, **model: Any) -> None:
        self._fault: Exception | None = None
        super().__init__(**model)
        self._states = np.ctypeslib.as_array(self.px, (self.nx,))
        self._derivatives = (ctypes.c_double * self.nx)()
        sundials_core.SUNContext_ClearErrHandlers(self.sunctx)  # The first one prints.
        SUNContext_PushErrHandler(self.sunctx, self.ehfun_, None)
        sundials_cvode.CVodeSetMaxHnilWarns(ctypes.c_void_p(self.cvode_mem), -1)

    def f(self, *arguments: object) -> int:
        return self._guarded(super().f, *arguments)

    def g(self, *arguments: object) -> int:
        return self._guarded(super().g, *arguments)

    def _guarded(self, function: Callable[..., int], *arguments: object) -> int:
        """An exception cannot pass through the solver's C code, so it is kept for afterwards."""
        try:
            return function(*arguments)
        except Exception as error:
            self._fault = error
            return _TRY_A_SHORTER_STEP if _is_discard(error) else _GIVE_UP

    def advance(self, t: float, goal: float) -> tuple[bool, float]:
        """Take one step. Return whether an event indicator crossed zero, and the time reached."""
        before, reached = self._states.copy(), ctypes.c_double()
        for _ in range(_MOST_HALVINGS):
            self._fault = None
            # Left alone, CVode would look beyond the goal, where the inputs no longer hold.
            sundials_cvode.CVodeSetStopTime(ctypes.c_void_p(self.cvode_mem), ctypes.c_double(goal))
            flag = CVode(self.cvode_mem, goal, self.x, ctypes.byref(reached), _ONE_STEP)
            if flag >= 0 and reached.value <= t and self._fault:  # Every later time is discarded.
                break
            # CVode accepts a state that it has not shown to the FMU, which may still discard it.
            if flag >= 0 and not self._guarded(self._show, reached.value):
                return flag == _ROOT_FOUND, reached.value
            if not _is_discard(self._fault):
                break
            goal, self._states[:] = (t + (reached.value if flag >= 0 else goal)) / 2, before
            self._show(t)
            self.reset(t)
        raise self._fault or RuntimeError(self.error_info[-1])

    def _show(self, t: float) -> int:
        self.set_time(t)
        if not self.discrete:
            self.set_x(self.px, self.nx)
            self.get_dx(self._derivatives, self.nx)
        return 0


def _is_discard(error: Exception | None) -> bool:
    return isinstance(error, FMICallException) and error.status == log.DISCARD
