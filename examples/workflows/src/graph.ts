// Two checks run side by side, a condition picks a branch, and the branches join again.
import { createEngine, Graph, memory, task, workflow } from "@reg/flow";

class Moderation {
  @task async countLinks(text: string): Promise<number> {
    return text.split("https://").length - 1;
  }

  @task async isShouting(text: string): Promise<boolean> {
    return /\b[A-Z]{5,}\b/.test(text);
  }

  @task async notify(verdict: string): Promise<string> {
    return `Your comment was ${verdict}.`;
  }

  readonly graph = new Graph("moderation")
    .addNode("links", this.countLinks)
    .addNode("shouting", this.isShouting)
    .addNode("risk", (links: number, shouting: boolean) => links + (shouting ? 2 : 0))
    .addNode("publish", () => "published")
    .addNode("hold", (risk: number) => `held for review (risk ${risk})`)
    .addNode("notify", this.notify)
    .addEdge("links", "risk")
    .addEdge("shouting", "risk")
    .addEdge("risk", "publish", { when: (risk) => risk < 2 })
    .addEdge("risk", "hold", { when: (risk) => risk >= 2 })
    .addEdge("publish", "notify")
    .addEdge("hold", "notify")
    .startWith("links", "shouting")
    .endWith("notify")
    .validate();

  @workflow async moderate(text: string): Promise<string | undefined> {
    return this.graph.run(text);
  }
}

const moderation = new Moderation();
const engine = await createEngine({ workflows: [moderation], backend: memory() });
console.log(await engine.run(moderation.moderate, "Thanks, that fixed it."));
console.log(await engine.run(moderation.moderate, "CHEAP watches at https://example.com"));
console.log(`\n${moderation.graph.toMermaid()}`);
await engine.close();
