"""Random numbers for a policy, such that no world's draws depend on the worlds beside it."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

# The distributions of NumPy's generator, with the place of `size` among their arguments.
_PLACE_OF_SIZE = {
    name: place
    for place, names in enumerate(
        [
            "random standard_normal standard_exponential standard_cauchy",
            "choice exponential poisson rayleigh standard_t standard_gamma chisquare geometric "
            "logseries pareto power weibull zipf dirichlet",
            "uniform normal integers laplace logistic lognormal gumbel beta gamma binomial f wald "
            "vonmises negative_binomial noncentral_chisquare multinomial multivariate_normal "
            "multivariate_hypergeometric",
            "triangular hypergeometric noncentral_f",
        ]
    )
    for name in names.split()
}
_TAKE_VECTORS = "choice", "dirichlet", "multivariate_normal", "multivariate_hypergeometric"
_MIX_ROWS = "permutation", "shuffle", "bytes"


class WorldStreams:
    """A stand-in for a NumPy generator, with one of those for each world.

    A draw whose first axis runs over the worlds, or over all their agents, is shared out among
    them. Any other draw comes from the first world's generator, with a warning during an episode.
    """

    def __init__(self, n_worlds: int) -> None:
        self._seeds = np.zeros((n_worlds, 2), np.uint64)  # a seed and an episode
        self._seeds[:, 0] = np.arange(n_worlds)
        self._generators: dict[int, np.random.Generator] = {}
        self.was_used = self.in_episodes = False

    def __len__(self) -> int:
        return len(self._seeds)

    def restart(self, restarted: np.ndarray, seeds: np.ndarray, episodes: np.ndarray) -> None:
        self._seeds[restarted] = np.stack([seeds, episodes], axis=1)[restarted]
        self._generators = {w: each for w, each in self._generators.items() if not restarted[w]}

    def of_world(self, world: int) -> np.random.Generator:
        self.was_used = True
        if world not in self._generators:
            seed, episode = self._seeds[world].tolist()
            entropy = np.random.SeedSequence(seed, spawn_key=(episode,) if episode else ())
            self._generators[world] = np.random.default_rng(entropy)
        return self._generators[world]

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in _PLACE_OF_SIZE:
            return functools.partial(self._draw, name)
        if name in _MIX_ROWS:
            self._warn_of(name)
        return getattr(self.of_world(0), name)

    def permuted(self, x: Any, *, axis: int | None = None, out: Any = None) -> np.ndarray:
        if axis is None or axis % np.ndim(x) == 0 or len(x) % len(self) or out is not None:
            self._warn_of("permuted")
            return self.of_world(0).permuted(x, axis=axis, out=out)
        parts = enumerate(np.split(np.asarray(x), len(self)))
        return np.concatenate([self.of_world(w).permuted(part, axis=axis) for w, part in parts])

    def _warn_of(self, name: str) -> None:
        if self.in_episodes:
            warnings.warn(
                f"This draw of generator.{name} has no row of its own for each observation, so "
                "an episode's result depends on the batch that it is in.",
                stacklevel=4,
            )

    def _draw(self, name: str, *arguments: Any, **keywords: Any) -> Any:
        place = _PLACE_OF_SIZE[name]
        size = arguments[place] if len(arguments) > place else keywords.pop("size", None)
        before, after = arguments[:place], arguments[place + 1 :]
        broadcasts = name not in _TAKE_VECTORS
        if size is None and broadcasts and name != "multinomial":
            size = np.broadcast_shapes(*map(np.shape, (*before, *keywords.values()))) or None
        shape = () if size is None else tuple(np.atleast_1d(size).tolist())
        count = len(self) if shape and shape[0] % len(self) == 0 else 1
        if count == 1:
            self._warn_of(name)
        world_shape = (shape[0] // count, *shape[1:]) if shape else None

        def draw(world: int) -> Any:
            def part(value: Any) -> Any:
                axes = np.ndim(value) - (name == "multinomial" and np.asarray(value).dtype == float)
                whole = broadcasts and axes == len(shape) > 0 and len(value) > 1
                return np.split(np.asarray(value), count)[world] if whole else value

            named = {key: part(value) for key, value in keywords.items()}
            method = getattr(self.of_world(world), name)
            if len(before) < place:
                return method(*map(part, before), size=world_shape, **named)
            return method(*map(part, before), world_shape, *after, **named)

        return draw(0) if count == 1 else np.concatenate([draw(w) for w in range(count)])
