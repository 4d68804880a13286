"""Step a model-exchange FMU of FMI 2 or 3, with FMPy's CVode and the standard's event handling."""

import ctypes
import math
from collections.abc import Callable
from types import SimpleNamespace

from fmpy import fmi2, fmi3

from cosim.errors import InputError
from cosim.fmi.importing.session import FmuSession, Values

_MOST_EVENTS = 10_000


class ModelExchangeSession(FmuSession):
    def _fmpy_class(self) -> type:
        return fmi2.FMU2Model if self.setup.version == 2 else fmi3.FMU3Model

    def _begun(self) -> None:
        from fmpy.sundials import CVodeSolver

        setup, fmu = self.setup, self.fmu
        self._inputs: Values | None = None
        self._fault: Exception | None = None
        self._settle_event(setup.start_time)
        if setup.version == 3:  # Structural parameters may have changed the counts.
            setup.states = fmu.getNumberOfContinuousStates()
            setup.indicators = fmu.getNumberOfEventIndicators()
        derivatives = (
            fmu.getDerivatives if setup.version == 2 else fmu.getContinuousStateDerivatives
        )
        self._solver = CVodeSolver(
            nx=setup.states,
            nz=setup.indicators,
            get_x=fmu.getContinuousStates,
            set_x=self._guarded(fmu.setContinuousStates),
            get_dx=self._guarded(derivatives),
            get_z=self._guarded(fmu.getEventIndicators),
            get_nominals=fmu.getNominalsOfContinuousStates,
            set_time=self._guarded(fmu.setTime),
            input=SimpleNamespace(apply=lambda time: None),  # Inputs hold over a step.
            startTime=setup.start_time,
            relativeTolerance=setup.tolerance,
            maxNumSteps=100_000,
        )

    def _guarded(self, function: Callable[..., object]) -> Callable[..., None]:
        """An exception cannot pass through the solver's C code, so it is kept for afterwards."""

        def call(*arguments: object) -> None:
            try:
                if self._fault is None:
                    function(*arguments)
            except Exception as error:
                self._fault = error

        return call

    def _settle_event(self, time: float) -> None:
        """Update the discrete states until they stand, and leave event mode."""
        update = (
            self.fmu.newDiscreteStates if self.setup.version == 2 else self.fmu.updateDiscreteStates
        )
        for _ in range(_MOST_EVENTS):
            again, wants_end, _, _, has_next, next_time = update()
            if wants_end:
                self._check_end(time)
            if not again:
                self._next_event = next_time if has_next else math.inf
                self.fmu.enterContinuousTimeMode()
                return
        raise InputError(f"its discrete states do not settle at t = {time:.12g} s.")

    def _advance(self, t: float, dt: float, inputs: Values) -> None:
        fmu, end = self.fmu, t + dt
        if inputs != self._inputs:  # A held input jumps, and a jump is an event.
            fmu.enterEventMode()
            self._set(self.setup.inputs, inputs)
            self._settle_event(t)
            self._inputs = inputs
        rounding = 1e-13 * max(abs(end), dt)
        for _ in range(_MOST_EVENTS):
            is_timed = self._next_event <= end + rounding
            goal, crossed = self._next_event if is_timed else end, False
            if goal - t > rounding:
                crossed, goal = self._integrate(t, goal)
            t = max(t, goal)
            fmu.setTime(t)
            wants_event = False
            if self.setup.needs_completed_step:
                wants_event, wants_end = fmu.completedIntegratorStep(False)
                if wants_end:
                    self._check_end(t)
            if crossed or wants_event or t >= self._next_event - rounding:
                fmu.enterEventMode()
                self._settle_event(t)
            if end - t <= rounding:
                return
        raise InputError(f"it chatters: {_MOST_EVENTS} events have only reached t = {t:.12g} s.")

    def _integrate(self, t: float, goal: float) -> tuple[bool, float]:
        """Whether an event indicator crossed zero, and the time reached."""
        from fmpy.sundials.libraries import sundials_cvode

        # Starting afresh makes a step depend on the FMU's state alone, so a rollback is exact.
        self._solver.reset(t)
        # Left alone, CVode would look beyond the goal, where the inputs no longer hold.
        sundials_cvode.CVodeSetStopTime(
            ctypes.c_void_p(self._solver.cvode_mem), ctypes.c_double(goal)
        )
        try:
            _, roots, reached = self._solver.step(t, goal)
        except RuntimeError as error:
            self._fault = self._fault or InputError(self.log.after(f"the solver failed: {error}"))
        fault, self._fault = self._fault, None
        if fault:
            raise fault
        return bool(roots.any()), reached

    def _own_state(self) -> float:
        return self._next_event

    def _restore_own_state(self, state: float) -> None:
        self._next_event, self._inputs = state, None
