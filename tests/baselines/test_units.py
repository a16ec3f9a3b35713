"""The same world in other units is the same problem."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import ALL_TASKS, FIRST_RULES, RULES, TASKS, in_units, random_actions

import baselines
import swarm_env

NAMES = (*RULES, "straight", "random", "learned")
LENGTHS, TIMES = (st.floats(*ends).map(lambda x: 10**x) for ends in ((-2, 3), (-1, 1)))


@pytest.mark.parametrize("task", ALL_TASKS)
@settings(max_examples=2)
@given(LENGTHS, TIMES, st.sampled_from(["default", "dense"]))
@example(0.01, 10, "default")
@example(1000, 0.1, "dense")
def test_actions_and_rewards_do_not_depend_on_units(task, length, time, level):
    own = swarm_env.batch_env(task, level=level)
    other = swarm_env.batch_env(task, **in_units(own.settings, length, time))
    seen, driver = [each.reset(0)[0] for each in (own, other)], baselines.make("straight", own)
    jitter = random_actions(own)
    for _ in range(12):  # the same actions in both, so that rounding cannot grow
        # On an exact collision course, rounding alone picks the side to pass on.
        actions = driver(seen[0]) + 0.2 * next(jitter)
        seen, rewards, *_ = zip(own.step(actions), other.step(actions), strict=True)
        np.testing.assert_allclose(*rewards, atol=1e-4)
    for name in (*NAMES, *(f"{rule}-v0" for rule in FIRST_RULES)):
        for privileged in (False, True)[
            : 1 + (name in RULES and (task in TASKS or name == "orca"))
        ]:
            ours, theirs = (
                baselines.make(name, batch, privileged=privileged)(observations)
                for batch, observations in zip((own, other), seen, strict=True)
            )
            # Rounding may carry an agent over one of a rule's thresholds.
            assert (np.abs(ours - theirs).max(axis=-1) > 0.01).mean() <= 0.02, (name, privileged)


@pytest.mark.parametrize("task", TASKS)
@settings(max_examples=1)
@given(LENGTHS.filter(lambda x: x != 1), TIMES.filter(lambda x: x != 1))
def test_scores_do_not_depend_on_units(task, length, time):
    own = swarm_env.batch_env(task, max_cycles=5).settings
    ours, theirs = (
        [report.score for report in baselines.compare(NAMES, task, 1, **asked)]
        for asked in (dict(own), in_units(own, length, time))
    )
    assert np.isfinite(ours).all()
    assert theirs == pytest.approx(ours, abs=0.5)


def test_a_users_parameters_stay_in_the_worlds_units():
    own = swarm_env.batch_env()
    other = swarm_env.batch_env(**in_units(own.settings, 20, 3))
    ours, theirs = (baselines.make("orca", each, margin=0.1).parameters for each in (own, other))
    assert theirs.margin == 0.1
    assert theirs.horizon == pytest.approx(3 * ours.horizon)
    assert theirs.sensing_range == pytest.approx(20 * ours.sensing_range)
