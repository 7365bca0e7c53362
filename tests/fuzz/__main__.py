"""Fuzz flowcsp for a while: python -m tests.fuzz --seconds 60. The exit code is 1 after a finding."""

import argparse
import dataclasses
import json
import pickle
import random
import shlex
import sys
import time
from collections import Counter, defaultdict
from pathlib import Path

from tests.fuzz import internals, toulbar2
from tests.fuzz.kinds import KIND_OF, KINDS, judge
from tests.fuzz.recipes import FAMILIES
from tests.fuzz.running import Child

COMMAND = "python -m tests.fuzz"
COLUMNS = ("proved", "stopped", "refused", "wrong")
COLUMN_OF = {
    "optimal": "proved",
    "infeasible": "proved",
    "limit": "stopped",
    "gap": "stopped",
    "refused": "refused",
}
UNPLANTED = {name for name, family in FAMILIES.items() if family.kind == "unplanted"}


def parse(words):
    parser = argparse.ArgumentParser(prog=COMMAND, description=__doc__)
    add = parser.add_argument
    add("--seconds", type=float, default=60, help="how long to start new cases for")
    add("--seed", type=int, default=random.randrange(10**6), help="by default a random one")
    add("--kind", action="append", choices=KINDS, help="only this kind of case; may be repeated")
    add("--family", action="append", choices=KIND_OF, help="only this family; may be repeated")
    add("--method", action="append", choices=internals.methods(), help="only this method; may be repeated")
    add("--time-limit", type=float, default=4, help="seconds for each case")
    add("--shrink", type=float, default=60, help="seconds for shrinking a finding")
    add("--keep-going", action="store_true", help="go on after a finding, and shrink one of each sort")
    add("--verbose", action="store_true", help="print a line for each case")
    add("--folder", type=Path, default=Path("fuzz-findings"), help="where findings are saved")
    add("--recipe", type=from_json, help="run the one case that this builds")
    add("--replay", type=Path, help="run a saved case")
    return parser.parse_args(words)


def main(words=None):
    arguments = parse(words)
    with Child(arguments.time_limit) as child:
        if arguments.replay:
            case = pickle.loads(arguments.replay.read_bytes())
            outcome = child.run(case)
            finding = judge(case, outcome)
            print(finding or f"no finding: {outcome.status}")
            return int(finding is not None)
        return fuzz(arguments, child.run)


def fuzz(arguments, run):
    began, tally, opinions, engines = time.monotonic(), defaultdict(Counter), Counter(), Counter()
    sorts = Counter()
    for number, recipe in enumerate(chosen_recipes(arguments)):
        started = time.monotonic()
        case = recipe.build()
        outcome = run(case)
        finding = judge(case, outcome)
        tally[recipe.family]["wrong" if finding else COLUMN_OF[outcome.status]] += 1
        engines[outcome.engine] += bool(outcome.engine) and outcome.status in ("optimal", "infeasible")
        if arguments.verbose:
            print(f"{time.monotonic() - started:5.2f} s {outcome.status} {as_json(recipe)}", flush=True)
        if finding:
            sorts[sort := f"{finding.kind} by {case.options.get('method', 'auto')}"] += 1
            told = finding if sorts[sort] == 1 else str(finding).splitlines()[0]
            print(f"\nafter {time.monotonic() - began:.0f} s and {number + 1} cases, {told}")
            print(f"  {COMMAND} --recipe {shlex.quote(as_json(recipe))}", flush=True)
            if sorts[sort] == 1:
                save(recipe, finding, run, arguments, f"{recipe.family}-{arguments.seed}-{number}")
        elif recipe.family in UNPLANTED:
            opinions[opinion := toulbar2.comparison(case.instance, outcome)] += 1
            if opinion == "was refuted":
                print(f"toulbar2 was refuted: {COMMAND} --recipe {shlex.quote(as_json(recipe))}")
        if (finding and not arguments.keep_going) or time.monotonic() - began > arguments.seconds:
            break
    print("\nproofs by " + ", ".join(f"{engine}: {count}" for engine, count in (+engines).most_common()))
    if sorts:
        print("findings of " + ", ".join(f"{sort}: {count}" for sort, count in sorts.most_common()))
    return report(tally, opinions)


def chosen_recipes(arguments):
    """Each kind has a seeded sequence of its own. The one furthest behind its share of the time goes next."""
    if arguments.recipe:
        yield arguments.recipe
        return
    print(f"seed {arguments.seed}", flush=True)
    wanted, streams = set(arguments.family or KIND_OF), {}
    for name in arguments.kind or KINDS:
        families = [family for family in KINDS[name].families if family in wanted]
        if UNPLANTED.intersection(families) and not toulbar2.is_installed():
            print("pytoulbar2 is not installed, so the families with no known answer are skipped")
            families = [family for family in families if family not in UNPLANTED]
        if families:
            streams[name] = KINDS[name].recipes(arguments.seed, families, arguments.method)
    spent = dict.fromkeys(streams, 0.0)
    while streams:
        name, started = min(spent, key=spent.get), time.monotonic()
        yield next(streams[name])
        spent[name] += (time.monotonic() - started) / KINDS[name].share


def as_json(recipe):
    return json.dumps(dataclasses.asdict(recipe))


def from_json(text):
    fields = json.loads(text)
    if fields.get("family") not in KIND_OF:
        raise ValueError(text)
    return KIND_OF[fields["family"]].recipe(**fields)


def save(recipe, finding, run, arguments, name):
    """Shrink a finding, and write its model. The pickle adds the question, the options and the witnesses."""
    kind, stem = KIND_OF[recipe.family], arguments.folder / name
    case, finding = kind.shrink(recipe, finding, run, arguments.shrink)
    stem.parent.mkdir(parents=True, exist_ok=True)
    stem.with_suffix(".pickle").write_bytes(pickle.dumps(case))
    print(f"shrunk to {str(finding).splitlines()[0]}")
    print(f"  {COMMAND} --replay {shlex.quote(str(stem.with_suffix('.pickle')))}")
    print(f"  {kind.save_model(case, stem)}", flush=True)


def report(tally, opinions):
    """Print the counts, and give the exit code. A run that proves nothing has tested little, and fails."""
    total = sum(tally.values(), Counter())
    print(f"\n{'family':20}" + "".join(f"{column:>9}" for column in COLUMNS))
    for family, counts in [*sorted(tally.items()), ("all", total)]:
        print(f"{family:20}" + "".join(f"{counts[column]:9}" for column in COLUMNS))
    if opinions:
        print("toulbar2 " + ", ".join(f"{opinion}: {count}" for opinion, count in opinions.most_common()))
    if not total["proved"]:
        print("no case was proved")
    return 1 if total["wrong"] else 0 if total["proved"] else 2


if __name__ == "__main__":
    sys.exit(main())
