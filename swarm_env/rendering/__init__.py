RENDER_MODES = ("rgb_array", "human")
def frames_per_second(s): return 10
class Display:
    def __init__(self, m): pass
    def close(self): pass
