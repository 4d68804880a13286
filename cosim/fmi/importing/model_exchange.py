"""Step a model-exchange FMU of FMI 2 or 3, with FMPy's CVode and the standard's event handling."""

import math
from types import SimpleNamespace

import numpy as np
from fmpy import fmi2, fmi3

from cosim.errors import InputError
from cosim.fmi.importing.session import FINAL_STEPS, FmuSession, Values
from cosim.model.slave import SimulationEndedError

_MOST_EVENTS, _MOST_STEPS = 10_000, 100_000


class ModelExchangeSession(FmuSession):
    def _fmpy_class(self) -> type:
        return fmi2.FMU2Model if self.setup.version == 2 else fmi3.FMU3Model

    def _begun(self) -> None:
        from cosim.fmi.importing.solver import Solver  # It loads SUNDIALS.

        setup, fmu = self.setup, self.fmu
        self._inputs: Values | None = None
        self._settle_event(setup.start_time)
        if setup.version == 3:  # Structural parameters may have changed the counts.
            setup.states = fmu.getNumberOfContinuousStates()
            setup.indicators = fmu.getNumberOfEventIndicators()
        derivatives = (
            fmu.getDerivatives if setup.version == 2 else fmu.getContinuousStateDerivatives
        )
        self._solver = Solver(
            nx=setup.states,
            nz=setup.indicators,
            get_x=fmu.getContinuousStates,
            set_x=fmu.setContinuousStates,
            get_dx=derivatives,
            get_z=fmu.getEventIndicators,
            get_nominals=fmu.getNominalsOfContinuousStates,
            set_time=fmu.setTime,
            input=SimpleNamespace(apply=lambda time: None),  # Inputs hold over a step.
            startTime=setup.start_time,
            relativeTolerance=setup.tolerance,
            maxNumSteps=_MOST_STEPS,
        )

    def _settle_event(self, time: float) -> None:
        """Update the discrete states until they stand, and leave event mode."""
        update = (
            self.fmu.newDiscreteStates if self.setup.version == 2 else self.fmu.updateDiscreteStates
        )
        for _ in range(_MOST_EVENTS):
            again, wants_end, _, _, has_next, next_time = update()
            if wants_end:
                raise SimulationEndedError(time)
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
            goal = self._next_event if is_timed else end
            if goal - t > rounding:
                has_event, t = self._integrate(t, goal)
            else:
                fmu.setTime(t := max(t, goal))
                has_event = self._complete(t)
            if has_event or t >= self._next_event - rounding:
                fmu.enterEventMode()
                self._settle_event(t)
            if end - t <= rounding:
                return
        raise InputError(f"it chatters: {_MOST_EVENTS} events have only reached t = {t:.12g} s.")

    def _integrate(self, t: float, goal: float) -> tuple[bool, float]:
        """Go on to the goal or to an event. Return whether there is one, and the time reached."""
        # Starting afresh makes a step depend on the FMU's state alone, so a rollback is exact.
        self._solver.reset(t)
        for _ in range(_MOST_STEPS):
            try:
                crossed, t = self._solver.advance(t, goal)
            except RuntimeError as error:
                raise InputError(self.log.after(f"the solver failed: {error}")) from None
            if (has_event := self._complete(t) or crossed) or t >= goal:
                return has_event, t
        raise InputError(f"{_MOST_STEPS:,} solver steps have only reached t = {t:.12g}.")

    def _complete(self, t: float) -> bool:
        """Tell the FMU of a step that the solver accepted. Return whether it has an event."""
        if not self.setup.needs_completed_step:
            return False
        # Even an iteration goes back beyond the end of a solver's step.
        wants_event, wants_end = self.fmu.completedIntegratorStep(
            bool(np.isinf(self.control[FINAL_STEPS]))
        )
        if wants_end:
            raise SimulationEndedError(t)
        return bool(wants_event)

    def _own_state(self) -> float:
        return self._next_event

    def _restore_own_state(self, state: float) -> None:
        self._next_event, self._inputs = state, None
