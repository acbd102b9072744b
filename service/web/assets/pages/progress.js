// The live curves of every solver on one instance.

import { experimentPath, get, poll, runPath } from "../api.js";
import { Curves } from "../curves.js";
import { fill, h, notify, update } from "../dom.js";
import { ended, number } from "../format.js";
import { remember } from "../router.js";
import { button, card, field, select, soft } from "../widgets.js";
import { runTable } from "./runs.js";

const MOST_CURVES = 28;

export async function progressTab({ id, runs: total }, page) {
  const known = [];
  let cursor;
  const load = async () => {
    const found = await get(experimentPath(id, "/runs"), { limit: 1000, cursor });
    known.push(...found.items);
    cursor = found.next_cursor;
  };
  await load();

  const { problem, seed } = page.query;
  const where = (label, value) => known.find((run) => run.problem_label === label && `${run.seed}` === `${value}`);
  let chosen = where(problem, seed) ?? known.find((run) => run.state === "running") ?? known[0];

  const [choices, list] = [h("div", { style: "display: contents" }), h("div")];
  const curves = new Curves(page, choices);
  const refresh = async () => {
    const shown = chosen;
    const all = known.filter((run) => run.problem_label === shown.problem_label && run.seed === shown.seed);
    const runs = all.slice(0, MOST_CURVES);
    await Promise.all(runs.filter((run) => !ended(run)).map(async (run) => Object.assign(run, await get(runPath(run.id)))));
    if (shown !== chosen) return;
    const table = runTable(runs.map((run) => curves.current(run)), false);
    update(list, table, all.length > runs.length && soft(`The first ${MOST_CURVES} solvers are shown.`));
    await curves.show(runs);
  };
  const pick = (label, value) => {
    chosen = where(label, value) ?? known.find((run) => run.problem_label === label);
    remember({ problem: chosen.problem_label, seed: chosen.seed });
    offer();
    refresh().catch((error) => notify(error.message));
  };
  const offer = () => {
    const labels = [...new Set(known.map((run) => run.problem_label))];
    const seeds = [...new Set(known.filter((run) => run.problem_label === chosen.problem_label).map((run) => run.seed))];
    fill(
      choices,
      field("Problem", select(labels, chosen.problem_label, (label) => pick(label, chosen.seed))),
      field("Seed", select(seeds, chosen.seed, (value) => pick(chosen.problem_label, value))),
      cursor && button("More instances", () => load().then(offer), { title: `${number(known.length)} of ${number(total)} runs` }),
    );
  };
  offer();
  await poll(page.signal, async () => {
    const over = ended(page.latest());
    await refresh();
    return over;
  }, 700);
  return [card(null, curves.element, soft("Drag to zoom; double-click to see everything again.")), card(null, list)];
}
