// The comparison, of one experiment or of several.

import { get, poll } from "../api.js";
import { h, update } from "../dom.js";
import { ended, words } from "../format.js";
import { choose } from "../router.js";
import { controls, download, field, heading, laidOut, push, select, soft, warnings } from "../widgets.js";

const COSTS = ["seconds", "iterations", "inner_iterations", "work"];

function show(compared, asked) {
  const save = (label, format) => download(label, "v1/comparison", { ...asked, format });
  const solvers = compared.solvers.map(({ solver }) => solver);
  const speedups = solvers.length > 1 && [
    field("Baseline", select(solvers, compared.baseline, (baseline) => choose({ baseline }))),
    field("Speed-up in", select(COSTS.map((cost) => [cost, words(cost)]), compared.cost, (cost) => choose({ cost }))),
  ];
  return controls(speedups, push(), save("CSV", "csv"), save("Markdown", "markdown"), save("LaTeX", "latex"));
}

const tables = (compared) => [warnings(compared.warnings), compared.tables.map(laidOut)];

export async function comparisonTab({ id }, { query: { baseline, cost }, signal, latest }) {
  const asked = { experiment: id, baseline, cost };
  const body = h("div");
  let compared, drawn;
  await poll(signal, async () => {
    const experiment = latest();
    if (experiment.revision !== drawn) update(body, tables((compared = await get("v1/comparison", asked))));
    drawn = experiment.revision;
    return ended(experiment);
  });
  return [show(compared, asked), body];
}

export async function comparisonPage({ query: { experiments = "", baseline, cost } }) {
  const asked = { experiment: experiments.split(","), baseline, cost };
  const compared = await get("v1/comparison", asked);
  const names = compared.experiments.map(({ name }) => name).join(" · ");
  return [heading("Comparison"), soft(names), show(compared, asked), tables(compared)];
}
