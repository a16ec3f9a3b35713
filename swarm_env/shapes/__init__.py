"""One module for each shape of obstacle."""

from swarm_env.kernels.jit import dispatch
from swarm_env.shapes.base import Shape
from swarm_env.shapes.box import Box
from swarm_env.shapes.cylinder import Cylinder
from swarm_env.shapes.sphere import Sphere

#: By the name that a layout, a scene and a scene's file give them.
SHAPES: dict[str, type[Shape]] = {"boxes": Box, "cylinders": Cylinder}
#: A shape's `kind` is its place here.
OBSTACLES: dict[str, type[Shape]] = {**SHAPES, "spheres": Sphere}

#: Inside a kernel: those of the shape's own kind.
surface = dispatch("kind", [each.surface for each in OBSTACLES.values()])
crossing = dispatch("kind", [each.crossing for each in OBSTACLES.values()])
margin = dispatch("kind", [each.margin for each in OBSTACLES.values()])
ray_spans = dispatch("kind", [each.ray_spans for each in SHAPES.values()])
