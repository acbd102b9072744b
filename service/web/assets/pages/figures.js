// The figures for publication, which the service draws.

import { address, experimentPath, get } from "../api.js";
import { fill, h } from "../dom.js";
import { ended, words } from "../format.js";
import { choose, redraw } from "../router.js";
import { button, card, controls, download, empty, failure, field, push, select } from "../widgets.js";

const COSTS = ["iterations", "seconds", "work", "inner_iterations"];

export async function figuresTab(experiment, { query }) {
  const { items, columns, problems } = await get(experimentPath(experiment.id, "/plots"));
  const again = !ended(experiment) && button("Draw again", redraw);
  if (!items.length) return card(null, empty("Nothing has been recorded yet. ", again));
  const figures = [...items, ...columns.map((y) => ({ name: "trace", title: `Trace: ${words(y)}`, query: { y } }))];
  const figure = figures.find(({ title }) => title === query.figure) ?? figures[0];
  const asked = { ...figure.query, x: query.x || figure.query.x, problem: query.problem || figure.query.problem };
  const path = (format) => experimentPath(experiment.id, `/plots/${figure.name}.${format}`);

  const frame = h("div", {}, empty("Drawing…"));
  const image = h("img", {
    class: "figure",
    alt: figure.title,
    src: address(path("svg"), asked),
    onload: () => fill(frame, image),
    onerror: () => get(path("svg"), asked).catch((error) => fill(frame, failure(error.message))),
  });
  const costs = [["", "default"], ...COSTS.map((cost) => [cost, words(cost)])];
  const choices = controls(
    field("Figure", select(figures.map(({ title }) => title), figure.title, (title) => choose({ figure: title }))),
    figure.name !== "images" && field("Against", select(costs, query.x, (x) => choose({ x }))),
    problems.length > 1 && field("Problem", select([["", "all"], ...problems], query.problem, (problem) => choose({ problem }))),
    again,
    push(),
    ["svg", "png", "pdf"].map((format) => download(format.toUpperCase(), path(format), asked, `${figure.name}.${format}`)),
  );
  return [choices, card(null, frame)];
}
