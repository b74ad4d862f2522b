"""Table 1 of Estécahandy, Bordes, Collas and Paroissin, by their four methods and by `auto`.

    python benchmarks/rare_events.py [--histories N]

Components in parallel stick at 5e-6 an hour or trip at 1.74e-4, and are repaired at 0.1742. The paper runs a
million histories. Then, for each rare case, the work of `auto` (variance times time, its pilot runs included)
is set against that of plain simulation (the binomial variance times the measured time of a history).
"""

import argparse
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.simulation import ask, bank, competing, half_width, inspected, inspected_pfd

PFD, LOST = ("unavailability", 8759), ("unreliability", 8760)
METHODS = ("none", "forcing", "dissociation", "forcing+dissociation", "auto")


def timed(model, question):
    start = time.process_time()
    (figure,) = ask(model, question)
    return figure, time.process_time() - start


def exact(model, question):
    return ask(model, question)[0].value[0, 0]


def table(histories):
    print(f"PFD(8759): {histories:,} histories, a tenth of them where they are forced; auto to 5 %")
    for count in range(1, 5):
        print(f"\n{count} in parallel, exact {exact(competing(count, method='exact'), PFD):.4g}")
        for method in METHODS:
            if count == 1 and "dissociation" in method:
                continue
            size = histories // 10 if "forcing" in method else histories
            goal = {"precision": 0.05} if method == "auto" else {"histories": size}
            figure, seconds = timed(competing(count, acceleration=method, **goal), PFD)
            value, low, high = figure.value[0, 0], figure.low[0, 0], figure.high[0, 0]
            remark = figure.details["acceleration"] if method == "auto" else ""
            remark += "not trusted" * any("cannot be trusted" in note for note in figure.notes)
            print(f"  {method:21} {value:9.3g} in [{low:8.3g}, {high:8.3g}] {seconds:6.2f} s  {remark}")


def gains():
    cases = {f"{n} in parallel": (lambda n=n, **keys: competing(n, **keys), PFD, None) for n in (2, 3, 4)}
    cases["3 ageing valves"] = (lambda **keys: inspected(3, **keys), PFD, inspected_pfd(3))
    cases["4 with one repairer"] = (lambda **keys: bank(4, **keys), LOST, None)
    print("\nWork of plain simulation over that of auto (target 1e4)")
    for name, (model, question, chance) in cases.items():
        chance = chance or exact(model(method="exact"), question)
        each = timed(model(acceleration="none", histories=200_000), question)[1] / 200_000
        figure, seconds = timed(model(acceleration="auto", precision=0.05), question)
        gain = chance * (1 - chance) * each / ((half_width(figure)[0] / 1.96) ** 2 * seconds)
        print(
            f"  {name:21} {figure.value[0, 0]:9.3g}, exact {chance:9.3g} {seconds:6.2f} s  {gain:8.1e} times"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--histories", type=int, default=1_000_000)
    histories = parser.parse_args().histories
    for method in METHODS:
        ask(competing(2, acceleration=method, histories=100), PFD)
    table(histories)
    gains()


if __name__ == "__main__":
    main()
