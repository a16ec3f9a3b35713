"""The field of view, occlusion, sensor noise, rays, and the layout of an observation."""
