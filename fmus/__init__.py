"""Physical components and signal sources, one file a model."""

UNCHECKED_INDICES = frozenset(
    {
        "fmus.collector_field.CollectorField",
        "fmus.diverter.Diverter",
        "fmus.failures.Failures",
        "fmus.heat_pump.HeatPump",
        "fmus.interlock.Interlock",
        "fmus.mean_temperature.MeanTemperature",
        "fmus.mixer.Mixer",
        "fmus.product.Product",
        "fmus.schedule.Schedule",
        "fmus.stratified_tank.StratifiedTank",
        "fmus.sum.Sum",
        "fmus.tilted_surface.TiltedSurface",
    }
)
"""Compiled without checks of their array indices, which `initialise` has made safe."""
