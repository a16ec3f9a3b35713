"""A stand-in for Crazyswarm2 and the firmware, written from their source. It is neither.

Each drone is a point mass with a lag. It has the behaviours that the manual's page warns of.
"""

from types import SimpleNamespace

import numpy as np
import trajectory_reader

TICK = 0.01


class Trajectory:
    def loadcsv(self, path):
        self.rows = trajectory_reader.load(path)
        self.duration = float(self.rows[:, 0].sum())

    def state(self, seconds):
        times = np.array([min(seconds, self.duration)])
        return np.array([trajectory_reader.sample(self.rows, times, k)[0] for k in range(3)])

    def eval(self, seconds):
        return SimpleNamespace(pos=self.state(seconds)[0])


class Drone:
    def __init__(self, swarm, place, controller):
        self.swarm, self.controller = swarm, controller
        self.x, self.v, self.thrust = np.array(place, float), np.zeros(3), np.zeros(3)
        self.is_armed, self.plan, self.streamed, self.hardest_landing = False, None, None, 0.0

    @property
    def position(self):
        return (self.x + self.swarm.random.normal(0, 0.001, 3)).tolist()

    def getParam(self, name):
        return {"stabilizer.controller": self.controller}[name]

    def arm(self, arm=True):
        self.is_armed = arm

    def takeoff(self, targetHeight, duration, then_stops=False):
        start, began = self.x.copy(), self.swarm.now
        way = np.array([0, 0, targetHeight - start[2]])

        def plan(now):
            share = min((now - began) / duration, 1)
            state = [start + way * share, way / duration * (share < 1), 0 * way]
            return None if then_stops and share == 1 else np.array(state)

        self.plan = plan

    def land(self, targetHeight, duration):
        self.takeoff(targetHeight, duration, then_stops=True)

    def uploadTrajectory(self, trajectoryId, pieceOffset, trajectory):
        assert len(trajectory.rows) <= 31
        self.path = trajectory

    def startTrajectory(self, trajectoryId, relative=True):
        began, shift = self.swarm.now, relative * (self.x - self.path.eval(0).pos)
        self.plan = lambda now: self.path.state(now - began) + np.outer([1, 0, 0], shift)

    def cmdFullState(self, pos, vel, acc, yaw, omega):
        millimetres = np.round(1000 * np.array([pos, vel, acc])).astype(np.int16)
        self.streamed, self.plan = (self.swarm.now, millimetres / 1000), None

    def notifySetpointsStop(self):
        self.streamed = None

    def wanted_thrust(self, now):
        """None if the motors are off. Streamed setpoints outrank the high-level commander."""
        since, state = self.streamed or (now, self.plan(now) if self.plan else None)
        if state is None or not self.is_armed or now - since > 2:
            return None
        if now - since > 0.5:
            return np.zeros(3)
        x, v, a = state if self.controller == 2 else state * [[1], [0], [0]]
        return a + 12 * (x - self.x) + 6 * (v - self.v)

    def tick(self, now):
        wanted = self.wanted_thrust(now)
        self.thrust += (self.thrust * 0 if wanted is None else wanted - self.thrust) * TICK / 0.08
        self.v += TICK * (np.array([0, 0, -9.81]) if wanted is None else self.thrust)
        self.x += TICK * self.v
        if self.x[2] <= 0:
            self.hardest_landing = max(self.hardest_landing, -self.v[2])
            self.x[2], self.v = 0, np.zeros(3)


class Swarm:
    """What `Crazyswarm()` returns. `flown` has every drone's position at every tick."""

    def __init__(self, places, controller=2):
        self.now, self.flown, self.random = 0.0, [], np.random.default_rng(0)
        self.crazyfliesByName = {name: Drone(self, x, controller) for name, x in places.items()}
        self.crazyflies = [*self.crazyfliesByName.values()][::-1]
        self.allcfs = self.timeHelper = self

    def startTrajectory(self, trajectoryId, relative=True):
        for drone in self.crazyflies:
            drone.startTrajectory(trajectoryId)

    def time(self):
        return self.now

    def sleepForRate(self, rate):
        self.sleep(1 / rate)

    def sleep(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.now += TICK
            for drone in self.crazyflies:
                drone.tick(self.now)
            self.flown.append([drone.x.copy() for drone in self.crazyfliesByName.values()])
