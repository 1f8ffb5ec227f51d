"""Reads the fields as one line of JSON, then times one pass over them for each further line."""
import json
import sys
import time
from email.headerregistry import HeaderRegistry

fields = [(field["name"], field["value"]) for field in json.loads(sys.stdin.readline())]
registry = HeaderRegistry()


def parse_all():
    total = 0
    for name, value in fields:
        try:
            header = registry(name, value)
        except Exception:  # CPython crashes on a few malformed fields.
            continue
        total += len(header) + len(header.defects)
        total += len(getattr(header, "addresses", ())) + len(getattr(header, "params", ()))
    return total


for _ in sys.stdin:
    start = time.process_time()
    parse_all()
    print(time.process_time() - start, flush=True)
