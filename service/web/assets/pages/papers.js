// The papers' experiments: starting one, and how it came out.

import { catalog, experimentPath, get, poll, send } from "../api.js";
import { h, update } from "../dom.js";
import { ended } from "../format.js";
import { go } from "../router.js";
import { badge, button, card, download, heading, laidOut, push, row, soft, table, warnings } from "../widgets.js";

function preset({ name, title, description, source }) {
  const start = (scale) => async () => {
    if (scale === "full" && !confirm("The paper's own sizes and limits can take hours. Start it?")) return;
    const { id } = await send("POST", `v1/presets/${name}`, { scale });
    go(["experiments", id, "reproduction"]);
  };
  const actions = row(button("Run quick", start("quick"), { class: "primary" }), button("Run full", start("full")));
  return card(title, h("code", {}, name), h("p", {}, description), soft(source), actions);
}

export async function papersPage() {
  const { presets } = await catalog();
  const about = soft("Each runs a paper's experiment and checks its claims. The quick form takes under two minutes.");
  return [heading("Papers"), about, h("div", { class: "columns" }, presets.map(preset))];
}

function report(found) {
  const claims = found.claims.map((claim) => [badge(claim.verdict), [claim.statement, soft(claim.evidence)], claim.where]);
  return [
    warnings(found.warnings),
    card("The paper's claims", table(["Verdict", "Claim", "Where"], claims)),
    found.tables.map((each) => laidOut(each)),
    found.differences.length > 0 && card("Where this differs from the paper", found.differences.map((text) => h("p", {}, text))),
  ];
}

export async function reproductionTab({ id, preset: name }, { signal, latest }) {
  const path = experimentPath(id, "/reproduction");
  const body = h("div");
  let found;
  const refresh = async () => {
    const over = ended(latest());
    update(body, report((found = await get(path))));
    return over;
  };
  await poll(signal, refresh, 3000);
  const save = download("Report with figures", path, { format: "html" }, `${name}.html`);
  return [row(h("span", { class: "soft" }, found.source), push(), save), body];
}
