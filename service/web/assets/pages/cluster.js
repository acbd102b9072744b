// The nodes and the queue.

import { get, poll } from "../api.js";
import { h, update } from "../dom.js";
import { bytes, number } from "../format.js";
import { badge, card, empty, facts, heading, table } from "../widgets.js";
import { runTable } from "./runs.js";

export async function clusterPage({ signal }) {
  const body = h("div");
  const title = heading("Cluster");
  await poll(signal, async () => {
    const [cluster, running] = await Promise.all([get("v1/cluster"), get("v1/runs", { state: "running", limit: 50 })]);
    const state = {
      scheduler: badge(cluster.ready ? "ready" : "not_ready"),
      CPUs: number(cluster.cpus),
      "runs in flight": number(cluster.in_flight),
      "runs queued": number(cluster.queued),
      "code version": cluster.code_version,
    };
    const nodes = cluster.nodes.map((node) => [node.id.slice(0, 12), node.address, node.cpus, bytes(node.memory), node.refused]);
    const none = empty("No scheduler has reported a node. Results stay readable, and queued runs wait.");
    const cards = [
      card("State", facts(state)),
      card("Nodes", nodes.length ? table(["Node", "Address", ">CPUs", ">Memory", ""], nodes) : none),
    ];
    update(
      body,
      h("div", { class: "columns" }, cards),
      card("Running now", running.items.length ? runTable(running.items, true) : empty("Nothing is running.")),
    );
  });
  return [title, body];
}
