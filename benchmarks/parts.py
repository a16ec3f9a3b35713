"""Running the parts of a benchmark that the command line names, or all."""

import sys


def run_parts(*parts):
    by_name = {part.__name__: part for part in parts}
    for name in sys.argv[1:] or by_name:
        print(name)
        by_name[name]()
