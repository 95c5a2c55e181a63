"""Simulates pages, fits the detector to them, and reports. Run it again to go on after a stop."""

import argparse
import multiprocessing
from pathlib import Path

from . import examples, fit, network, reference, report

ROOT = Path(__file__).parent.parent
WEIGHTS = ROOT / "src" / "restore" / "detect" / "weights.f16"
TEST_SHARDS = 3


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("--work", type=Path, default=ROOT / "target" / "training")
    parser.add_argument("--shards", type=int, default=140, help="thousands of pages to learn from")
    parser.add_argument("--steps", type=int, default=42_000)
    parser.add_argument("--report", action="store_true", help="only test the present weights")
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    count = TEST_SHARDS + (0 if args.report else args.shards)
    shards = [args.work / f"{number}.npz" for number in range(count)]
    missing = [path for path in shards if not path.exists()]
    with multiprocessing.get_context("spawn").Pool() as pool:
        for done, _ in enumerate(pool.imap_unordered(examples.make_shard, missing), 1):
            print(f"simulated {done} of {len(missing)} shards", flush=True)
    if not args.report:
        learnt, checkpoint = examples.load(shards[TEST_SHARDS:]), args.work / "checkpoint.pickle"
        network.save(fit.fit(learnt, args.steps, checkpoint, network.initial(0)), WEIGHTS)
        reference.write(network.load(WEIGHTS), WEIGHTS.with_name("reference.txt"))
    report.report(network.load(WEIGHTS), examples.load(shards[:TEST_SHARDS]))


if __name__ == "__main__":
    main()
