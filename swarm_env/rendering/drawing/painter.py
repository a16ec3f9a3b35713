"""One frame of a recording as an image."""

from dataclasses import astuple
from typing import Any

import numpy as np

from swarm_env.errors import InputError, whole_number
from swarm_env.rendering import TRAIL
from swarm_env.rendering.drawing import depth_peeling, field_of_view, rotors, stage
from swarm_env.rendering.drawing.camera import Camera, Orbit, home_of
from swarm_env.rendering.drawing.depth_peeling import DepthLayers, Look, peel
from swarm_env.rendering.drawing.lettering import HEADER, header
from swarm_env.rendering.drawing.sketch import BEHIND, Sketch
from swarm_env.rendering.drawing.solids import below_height, ground_below, solids_of
from swarm_env.rendering.palette import rgb
from swarm_env.rendering.recording import Recording
from swarm_env.settings import Settings

FLASH = 4  # steps
CROWD = 400  # in a larger swarm, trails are shorter, and goals and shadows are left out
_FEW = 24  # up to so many agents, a still shows their whole paths
FAINT_EDGE = 0.22  # the opacity of a wall's edge that crosses a scene
BUILDING = 30  # more boxes than this are drawn as a building
_MIN_RADIUS = 2.8  # pixels, of the largest agent in a scene that dwarfs it
_SAME_TIME = 1e-8  # seconds
_STATES = np.array([rgb("flying"), rgb("arrived"), rgb("touched")])
_SHADOWS = np.array([rgb("shadow"), rgb("background")])  # on the dark floor, and on a solid


def states(recording: Recording, frame: Any) -> np.ndarray:
    """0 while flying, 1 once the aim is met, 2 after a contact."""
    return np.where(recording.touched[frame], 2, recording.achieved[frame])


def unbroken(recording: Recording, settings: Settings, first: int, last: int) -> np.ndarray:
    """Which moves between these frames are drawn: not those across a periodic edge."""
    moves = np.diff(recording.positions[first : last + 1], axis=0)
    return (settings.wrapped(moves) == moves).all(axis=-1) & recording.alive[first + 1 : last + 1]


def check_focus(focus: int | None, settings: Settings) -> None:
    if focus is not None and whole_number("focus", focus, least=0) >= settings.n_agents:
        raise InputError(f"focus must be from 0 up to {settings.n_agents - 1}, not {focus}.")


class Painter:
    #: The steps that a trail shows, if the user has chosen.
    trail: int | None = None

    def __init__(
        self, recording: Recording, focus: int | None = 0, earlier: "Painter | None" = None
    ) -> None:
        """Prepare a recording. `focus` has its view shown; an `earlier` painter's bounds stay."""
        self.recording, self.settings, self.focus = recording, recording.shared_settings(), focus
        check_focus(focus, self.settings)
        # A recording may begin late, and need not hold every step.
        gaps = np.maximum(np.diff(recording.steps.astype(float)), 1)
        self.times = np.append(0, gaps.cumsum()) * self.settings.dt
        self.solids = solids_of(recording, self.settings)
        self.is_building = len(recording.boxes) > BUILDING and not self.settings.planar
        self.home = home_of(self.settings, recording.boxes, self.is_building)
        self.bounds = stage.running_bounds(recording, self.settings, self.solids)
        self._highest: float = float(
            max(recording.positions[..., 2].max(), recording.goals[..., 2].max())
        )
        self._highest = max(self._highest, earlier._highest) if earlier else self._highest
        if self.is_building:  # a cutaway: no roof, and no floors above the flight
            self.solids = below_height(self.solids, self._highest + recording.agent_radii.min() / 2)
        self._last_peeled: tuple[Any, DepthLayers] | None = None
        if earlier is not None:
            if len(self.solids) > 0 and np.array_equal(earlier.solids, self.solids):
                self._last_peeled = earlier._last_peeled
            self.bounds[:, 0] = np.minimum(self.bounds[:, 0], earlier.bounds[-1, 0])
            self.bounds[:, 1] = np.maximum(self.bounds[:, 1], earlier.bounds[-1, 1])

    @property
    def is_scene(self) -> bool:
        return len(self.solids) > 0 or self.recording.task.startswith("scene ")

    @property
    def look(self) -> Look:
        if self.settings.planar:
            return depth_peeling.FLOOR_PLAN
        return depth_peeling.BUILDING if self.is_building else depth_peeling.SHAPES

    @property
    def shows_rotors(self) -> bool:
        return "tilts" in self.recording.series and self.settings.n_agents <= CROWD

    @property
    def min_radius(self) -> float:
        """The least radius of a drawn agent, in pixels, so that a few are not lost in a scene."""
        minimum = _MIN_RADIUS * (2 if self.shows_rotors else 1)
        return minimum * (self.is_scene and self.settings.n_agents <= CROWD)

    def still_trail(self, frame: int) -> int:
        """The steps that a still's trails show: all of a few agents', and few in a crowd."""
        return frame if self.trail is None and self.settings.n_agents <= _FEW else self._trail()

    def _trail(self) -> int:
        usual = max(2, TRAIL * CROWD // max(self.settings.n_agents, CROWD))
        return usual if self.trail is None else self.trail

    def frame_at(self, seconds: Any) -> Any:
        """The frame on show so long after the first."""
        return np.searchsorted(self.times, seconds + _SAME_TIME, "right") - 1

    def paint(
        self,
        frame: int,
        size: tuple[int, int],
        orbit: Orbit | None = None,
        whole_paths: bool = False,
    ) -> np.ndarray:
        """Draw a frame, as (height, width, 3) of uint8. A frame past the end is the last."""
        frame = min(frame, len(self.recording) - 1) % len(self.recording)
        bounds, orbit = self.bounds[frame], orbit or Orbit()
        camera = Camera(bounds, self.home, orbit, size)
        sketch, radii = Sketch(camera, size), self.recording.agent_radii
        radii = radii / radii.max() * max(radii.max(), self.min_radius * camera.pixel)
        grid = stage.floor_grid(bounds)
        sketch.lines(grid[:, 0], grid[:, 1], "grid", 0.22, offset=BEHIND)
        if len(self.solids) > 0:
            view = bounds.tobytes(), astuple(orbit), tuple(size)
            if self._last_peeled is None or self._last_peeled[0] != view:
                self._last_peeled = view, peel(self.solids, bounds, camera, size, self.look)
            sketch.solids(self._last_peeled[1])
        self._stage(sketch, bounds, frame, radii)
        self._trails(sketch, frame, whole_paths, radii)
        self._agents(sketch, frame, radii)
        if self.focus is not None and self.recording.alive[frame, self.focus] and not whole_paths:
            self._cone(sketch, frame, self.focus, radii)
        image = sketch.image()
        image[:HEADER] = self._readout(frame, size[0])
        return image

    def _stage(self, sketch: Sketch, bounds: np.ndarray, frame: int, radii: np.ndarray) -> None:
        recording, settings = self.recording, self.settings
        sketch.triangles(stage.wall_faces(bounds, settings), "grid", 0.06, offset=BEHIND)
        for boundary, opacity, width in (("periodic", 0.5, 0.5), ("walled", 1.0, 1.3)):
            if boundary in settings.boundary:
                edges = stage.box_edges(bounds, settings, boundary)
                faint = self.is_scene and stage.in_the_way(edges, bounds, sketch.camera.eye)
                shown = opacity * np.where(faint, FAINT_EDGE, 1)
                sketch.lines(edges[:, 0], edges[:, 1], "grid", shown, least=width, offset=BEHIND)
        spheres = recording.obstacle_positions[frame], recording.obstacle_radii[frame]
        sketch.spheres(*spheres, "obstacle", 1.0 if settings.planar else 0.72)
        if settings.n_agents > CROWD:
            return
        alive = recording.alive[frame]
        if not settings.planar:
            below = ground_below(recording.positions[frame, alive], self.solids, bounds[0, 2])
            colours = _SHADOWS[1 * (below[:, 2] > bounds[0, 2])]
            sketch.shadows(below, 0.8 * radii[alive], colours)
        goals = recording.goals[frame, alive]
        if recording.goal != "none" and len(goals) > 0:
            if (goals == goals[0]).all():
                sketch.rings(goals[:1], settings.goal_radius, "arrived", 0.8)
            else:
                sketch.rings(goals, 0.4 * radii[alive], "arrived", 0.45)

    def _trails(self, sketch: Sketch, frame: int, whole: bool, radii: np.ndarray) -> None:
        length = self.still_trail(frame) if whole else self._trail()
        first = max(0, frame - length)
        step, agent = np.nonzero(unbroken(self.recording, self.settings, first, frame))
        step += first
        starts, ends = self.recording.positions[[step, step + 1], agent]
        fade = 1 - (frame - 1 - step) / max(length, 1)
        colours = _STATES[2 * self.recording.touched[step + 1, agent]]
        opacity = 0.3 + 0.3 * fade if whole else 0.55 * fade**1.5
        sketch.lines(starts, ends, colours, opacity, radius=0.12 * radii[agent])

    def _agents(self, sketch: Sketch, frame: int, radii: np.ndarray) -> None:
        recording, aspect = self.recording, self.settings.agent_aspect
        alive, everyone = recording.alive[frame], recording.positions[frame]
        positions, headings = everyone[alive], recording.headings[frame, alive]
        colours = _STATES[states(recording, frame)[alive]]
        radius = radii[alive]
        if self.shows_rotors:
            planes = (
                rotors.rotor_axes(recording.series["tilts"][frame, alive]) * radius[:, None, None]
            )
            lines = positions[:, None, None] + rotors.outline() @ planes[:, None]
            tints = np.repeat(colours, lines.shape[1], axis=0)
            sketch.lines(lines[..., 0, :], lines[..., 1, :], tints, 0.95, least=0.55)
        else:
            root, tip = (positions + along * radius[:, None] * headings for along in (0.9, 1.7))
            sketch.lines(root, tip, colours, 0.95, radius=0.2 * radius, least=0.4)
        if aspect > 1 and not self.settings.planar:
            sketch.hulls(positions, radius, aspect, colours)
        sketch.spheres(positions, radius * (rotors.BODY if self.shows_rotors else 1), colours)
        for age in range(min(FLASH, frame + 1)):
            hit, opacity = recording.collided[frame - age], 0.9 * (1 - age / FLASH) ** 2
            sketch.rings(everyone[hit], radii[hit] * (1.4 + 0.45 * age), "flash", opacity)

    def _cone(self, sketch: Sketch, frame: int, agent: int, radii: np.ndarray) -> None:
        recording, settings = self.recording, self.settings
        apex = recording.positions[frame, agent]
        arcs = apex + field_of_view.cone_arcs(settings, agent) @ field_of_view.axes_of(
            recording, frame, agent
        )
        sketch.lines(arcs[:, :-1], arcs[:, 1:], "cone", 0.4)
        sketch.lines(apex, arcs[:2, [0, -1]], "cone", 0.4)
        fan = np.stack(np.broadcast_arrays(apex, arcs[0, :-1], arcs[0, 1:]), axis=1)
        sketch.triangles(fan, "cone", 0.09)
        seen, offsets = field_of_view.seen_offsets(recording, settings, frame, agent)
        sketch.lines(apex, apex + offsets, "cone", 0.9, least=0.7)
        ends, hits = field_of_view.ray_ends(recording, settings, frame, agent)
        if len(ends) > 0:
            sketch.lines(apex, apex + ends, "ray", np.where(hits, 0.6, 0.15))
            sketch.spheres(apex + ends[hits], 0.2 * radii[agent], "ray")
        marked = [agent, *seen[seen < settings.n_agents]]
        sketch.rings(recording.positions[frame, marked], 1.35 * radii[marked], "cone")

    def _readout(self, frame: int, width: int) -> np.ndarray:
        recording = self.recording
        seconds, touched = recording.steps[frame] * self.settings.dt, recording.touched[frame].sum()
        status = f"{seconds:.1f} s    {touched} of {self.settings.n_agents} collided"
        return header(recording.name or recording.task.removesuffix("-v0"), status, width)


def side_by_side(recordings: list[Recording], focus: int | None) -> list[Painter]:
    """Painters that share one view, so that sizes can be compared."""
    painters = [Painter(recording, focus) for recording in recordings]
    own = [painter.bounds for painter in painters]
    for painter in painters:
        each = np.array([b[p.frame_at(painter.times)] for p, b in zip(painters, own, strict=True)])
        painter.bounds = np.stack([each[:, :, 0].min(axis=0), each[:, :, 1].max(axis=0)], axis=1)
    return painters


def timeline(painters: list[Painter]) -> tuple[np.ndarray, float]:
    """The moments at which any panel changes, and the length of the whole, in seconds."""
    times = np.sort(np.concatenate([painter.times for painter in painters]))
    length = max(painter.times[-1] + painter.settings.dt for painter in painters)
    return times[np.diff(times, prepend=-1) > _SAME_TIME], float(length)


def grid_of(count: int) -> tuple[int, int]:
    """Columns and rows for this many panels."""
    columns = count if count <= 3 else int(np.ceil(np.sqrt(count)))
    return columns, -(-count // columns)


def paint_all(
    painters: list[Painter], seconds: float, size: tuple[int, int], **view: Any
) -> np.ndarray:
    """A panel of this size for each painter, in one image."""
    columns, rows = grid_of(len(painters))
    panels = [each.paint(int(each.frame_at(seconds)), size, **view) for each in painters]
    panels += [np.full_like(panels[0], rgb("background"))] * (columns * rows - len(panels))
    for panel in panels[: len(painters)][1:]:
        panel[:, 0] = rgb("shadow")
    return np.vstack(
        [np.hstack(panels[row * columns : (row + 1) * columns]) for row in range(rows)]
    )
