"""One module for each vehicle: its step, its inverse, its lag, its Jacobian and its settings."""

import pkgutil
from typing import TYPE_CHECKING, Any, Literal

from swarm_env.kernels.jit import dispatch
from swarm_env.support.checked import Checked
from swarm_env.vehicles.base import Vehicle

_CLASSES = (
    "acceleration:Acceleration",
    "velocity:Velocity",
    "heading:Heading",
    "drone:Drone",
)

#: By the name of its module, which is what the `vehicle` setting takes.
VEHICLES: dict[str, type[Vehicle]] = {
    each.partition(":")[0]: pkgutil.resolve_name(f"{__name__}.{each}") for each in _CLASSES
}

if TYPE_CHECKING:
    VehicleName = str

    class VehicleSettings(Checked): ...

else:
    VehicleName = Literal[tuple(VEHICLES)]
    _settings_types = dict.fromkeys(each.settings_type for each in reversed(VEHICLES.values()))
    VehicleSettings = type(
        "VehicleSettings", tuple(each for each in _settings_types if each is not Checked), {}
    )

#: Inside a kernel: those of the vehicle that `params` numbers.
next_velocity = dispatch("vehicle", [each.next_velocity for each in VEHICLES.values()])
action_for = dispatch("vehicle", [each.action_for for each in VEHICLES.values()])


def vehicle_of(settings: Any) -> Vehicle:
    return VEHICLES[settings.vehicle](settings)
