"""Times durable steps in dbos.

For each number on standard input it takes that many, and prints the nanoseconds for each. Every caller is a thread
in one long workflow whose steps do nothing, which is the least that dbos can record.
"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor

from dbos import DBOS


@DBOS.step()
def step(count: int) -> int:
    return count + 1


@DBOS.workflow()
def workflow(steps: int) -> int:
    count = 0
    while count < steps:
        count = step(count)
    return count


def main(url: str, callers: int) -> None:
    DBOS(config={"name": "peer", "system_database_url": url, "log_level": "ERROR"})
    DBOS.launch()
    with ThreadPoolExecutor(callers) as threads:
        for line in sys.stdin:
            began = time.perf_counter_ns()
            steps = sum(threads.map(workflow, [int(line) // callers] * callers))
            print((time.perf_counter_ns() - began) / steps, flush=True)
    DBOS.destroy()


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
