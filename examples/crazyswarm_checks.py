"""What both Crazyswarm2 examples check before they arm. Nothing here has flown on hardware."""

import numpy as np

MELLINGER = 2  # the firmware's default, PID, ignores a setpoint's velocity and acceleration
MISPLACED = 0.05  # metres: the margin that trajectory files have
FARTHEST = 32.7  # metres: a full-state setpoint packs millimetres into 16 bits


def checked_drones(swarm, names, starts):
    """The drones in the order of `names`, if each stands below its start and has Mellinger's."""
    found = swarm.allcfs.crazyfliesByName  # its list `crazyflies` is in the order of discovery
    if set(found) != set(names):
        raise SystemExit(f"The scene has {sorted(names)}, but the server has {sorted(found)}.")
    if np.abs(starts).max() > FARTHEST:
        raise SystemExit("The room is too far from the origin.")
    swarm.timeHelper.sleep(1.0)  # for the first poses, and the onboard estimators
    for name, start in zip(names, starts, strict=True):
        if found[name].getParam("stabilizer.controller") != MELLINGER:
            raise SystemExit(f"{name} needs stabilizer.controller: {MELLINGER} in crazyflies.yaml.")
        place = np.array(found[name].position)
        if not np.linalg.norm((place - start)[:2]) < MISPLACED:
            raise SystemExit(f"{name} is at {place.round(2)}, and must be below {start.round(2)}.")
    return [found[name] for name in names]
