// Shows the page that the address names. A page is an async function of {id, tab, query, signal}.

import { fill, notify } from "./dom.js";
import { clusterPage } from "./pages/cluster.js";
import { datasetsPage } from "./pages/datasets.js";
import { experimentPage } from "./pages/experiment.js";
import { experimentsPage } from "./pages/experiments.js";
import { comparisonPage } from "./pages/comparison.js";
import { papersPage } from "./pages/papers.js";
import { runPage } from "./pages/run.js";
import { submitPage } from "./pages/submit.js";
import { current } from "./router.js";
import { empty, failure } from "./widgets.js";

const PAGES = new Map([
  ["experiments", (page) => (page.id ? experimentPage(page) : experimentsPage(page))],
  ["compare", comparisonPage],
  ["runs", runPage],
  ["new", submitPage],
  ["papers", papersPage],
  ["datasets", datasetsPage],
  ["cluster", clusterPage],
]);

const main = document.querySelector("main");
let open = new AbortController();

async function show() {
  open.abort();
  const { signal } = (open = new AbortController());
  const slow = setTimeout(() => signal.aborted || fill(main, empty("Loading…")), 400);
  notify();
  let content;
  try {
    const { parts, query } = current();
    const [section = "experiments", id, tab] = parts;
    for (const anchor of document.querySelectorAll("header nav a")) {
      anchor.ariaCurrent = anchor.hash === `#/${["runs", "compare"].includes(section) ? "experiments" : section}` ? "page" : null;
    }
    content = PAGES.has(section) ? await PAGES.get(section)({ id, tab, query, signal }) : failure("There is no such page.");
  } catch (error) {
    content = failure(error.message);
  }
  clearTimeout(slow);
  if (!signal.aborted) fill(main, content);
}

addEventListener("hashchange", show);
show();
