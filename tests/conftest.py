import os

from hypothesis import settings

os.environ.setdefault("SDL_VIDEODRIVER", "dummy")
# Tests run side by side, so a pool of threads in each would only get in the way.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("quick", max_examples=60, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
