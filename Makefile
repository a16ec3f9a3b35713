# Each target sets up its own virtual environment.
PYTHON ?= python3

.PHONY: demo docs lint test test-quick test-heavy test-benchmarl benchmark recipes pictures

demo: .venv-demo/ready
	.venv-demo/bin/swarm-env evaluate crossing-v1 --episodes 32
	.venv-demo/bin/swarm-env render crossing-v1 --policy gyroscopic --out out/crossing.gif

# The manual and the API reference, in site/. A broken link or anchor fails the build.
docs: .venv/ready
	.venv/bin/mkdocs build --strict

test-quick: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/pytest -q -n 2 tests/project/test_imports.py tests/swarm_env/rewards \
		tests/swarm_env/world/test_motion.py tests/swarm_env/sensors/test_sensing.py \
		tests/project/test_stored.py::test_a_version_of_a_task_keeps_its_results

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

test: .venv/ready
	$(MAKE) -j 2 lint docs
	.venv/bin/pytest -q -n 2 --dist worksteal

# The slowest tests, Ray, RLlib, clean installs, and every command on the lowest versions allowed, but for torch;
# and the core on the oldest Gymnasium, which RLlib pins.
test-heavy: .venv-heavy/ready test-benchmarl
	.venv-heavy/bin/pytest -q -m heavy tests/project/test_manual.py tests/swarm_env/test_batch.py
	.venv-heavy/bin/pytest -q -n 2 tests/swarm_env
	.venv-heavy/bin/pytest -q -m heavy tests/baselines/evaluation/test_cluster.py tests/project/test_install.py
	.venv-heavy/bin/pytest -q -m heavy tests/project/test_lowest_versions.py

# BenchMARL, and the TorchRL environment on the older TorchRL that it pins.
test-benchmarl: .venv-benchmarl/ready
	.venv-benchmarl/bin/pytest -q -m "" tests/swarm_env/adapters/test_torchrl.py \
		tests/swarm_env/adapters/test_benchmarl.py

benchmark: .venv/ready .venv-benchmarl/ready
	.venv/bin/pip install -q -r benchmarks/requirements.txt
	.venv/bin/python benchmarks/peers.py
	.venv-benchmarl/bin/python benchmarks/trainers.py
	.venv/bin/python benchmarks/footprint.py
	.venv/bin/python benchmarks/features.py
	.venv/bin/python benchmarks/vision.py steps ray_caster
	.venv/bin/python benchmarks/collective.py vicsek scaling
	.venv/bin/python benchmarks/scaling.py docs/images/scaling.png
	.venv/bin/python benchmarks/learning.py install gradient

# Stock learners beside `blind` and the best rule, in out/recipes. It goes on where it was stopped.
recipes: .venv-benchmarl/ready
	.venv-benchmarl/bin/python benchmarks/recipes.py

pictures: .venv/ready
	.venv/bin/swarm-env render examples/room.toml --no-cone --width 640 --height 400 --out docs/images/room.gif
	.venv/bin/swarm-env render forest-v1 --set observation=depth --set image_size=48,64 -p orca --privileged \
		--set max_cycles=100 --view first-person --every 2 --width 440 --height 290 --out docs/images/first-person.gif
	.venv/bin/swarm-env render flocking -p vicsek --paper --privileged --config examples/vicsek_1995.toml \
		--param adaptive_speed=false --param repulsion=0 --param noise=0.7 --set n_agents=3000 \
		--set max_cycles=300 --theme light --out docs/images/flock.png
	.venv/bin/python docs/images/tasks.py
	.venv/bin/python docs/images/maps.py

.venv-demo/ready: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install -q -e .
	touch $@

.venv/ready: pyproject.toml requirements-dev.txt
	$(PYTHON) -m venv .venv
	.venv/bin/pip install -q -r requirements-dev.txt -e .
	touch $@

.venv-heavy/ready: pyproject.toml requirements-dev.txt
	$(PYTHON) -m venv .venv-heavy
	.venv-heavy/bin/pip install -q -e ".[rllib,maps]" torch==2.13.0 gymnasium==1.2.2 \
		build drone_models==0.1.0 hypothesis moviepy psutil pytest pytest-xdist
	touch $@

# BenchMARL asks for torchvision, which it needs only for videos and which can replace this torch.
.venv-benchmarl/ready: pyproject.toml
	$(PYTHON) -m venv .venv-benchmarl
	.venv-benchmarl/bin/pip install -q -e . torch==2.13.0 torchrl==0.11.1 vmas==1.5.2 \
		hydra-core hypothesis pytest stable-baselines3 torch_geometric tqdm
	.venv-benchmarl/bin/pip install -q --no-deps benchmarl==1.5.2
	touch $@
