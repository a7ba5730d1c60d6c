import { describe, expect, it } from "vitest";
import { delay, engineFor, failing, logged, modes, rejection } from "../fixtures/harness.js";
import { Graph, map, parallel, pipeline, sleep, task, workflow } from "../index.js";

describe.each(modes)("composition $mode", ({ run }) => {
  const after = task((ms) => delay(ms).then(() => ms), { name: "after" });

  it("gives results in input order", async () => {
    expect(
      await run(() =>
        parallel(
          after(20),
          () => after(1),
          async () => "plain",
        ),
      ),
    ).toEqual([20, 1, "plain"]);
    expect(await run(() => map(new Set([20, 1, 10]), after))).toEqual([20, 1, 10]);
    expect(await run(() => map("ab", (item, index) => item + index))).toEqual(["a0", "b1"]);
    expect(await run(() => Promise.all([map([], after), parallel()]))).toEqual([[], []]);
    expect(await run(() => pipeline(1, after, (n) => n + 1, after))).toBe(2);
  });

  it("keeps to the concurrency", async () => {
    let [active, most] = [0, 0];
    const work = task(async () => {
      most = Math.max(most, ++active);
      await delay(2);
      active--;
    });
    await run(() => map(Array(20).fill(0), work, { concurrency: 3 }));
    expect(most).toBe(3);
    await expect(run(() => map([1], work, { concurrency: 0 }))).rejects.toThrow("concurrency must be");
  });

  it("starts nothing new after a failure, and throws once the running tasks have settled", async () => {
    const log = [];
    const work = task(async (n) => {
      if (n === 1) throw new Error("boom");
      await delay(40);
      log.push(n);
    });
    await run(() => map([0, 1, 2, 3], work, { concurrency: 2 }).catch((error) => log.push(error.message)));
    expect(log).toEqual([0, "boom"]);
  });

  it("stops a branch at the step it awaits, and lets it clean up", async () => {
    const log = [];
    const branch = async () => {
      try {
        await after(40);
        await logged(log, "next")();
      } finally {
        await logged(log, "cleanup")();
      }
    };
    await run(() => parallel(branch, failing()).catch((error) => log.push(error.message)));
    expect(log).toEqual(["cleanup", "boom"]);
  });

  it("does not wait for a sleep, however it was passed", async () => {
    const log = [];
    const slow = task(() => delay(30).then(() => log.push("slow")));
    const body = async () => {
      const outside = sleep("1d");
      const branches = [sleep("1d"), () => sleep("1d"), () => outside, slow(), failing()];
      await parallel(...branches).catch((error) => log.push(error.message));
    };
    await run(body);
    expect(log).toEqual(["slow", "boom"]);
  });

  it("waits for a promise that is running when a function throws at once", async () => {
    const log = [];
    const slow = task(() => delay(20).then(() => log.push("slow")));
    const broken = () => {
      throw new Error("at once");
    };
    await run(() => parallel(broken, slow(), logged(log, "never")).catch((error) => log.push(error.message)));
    expect(log).toEqual(["slow", "at once"]);
  });

  describe("a graph", () => {
    const branching = (log) =>
      new Graph("review")
        .addNode(
          "score",
          task((n) => n),
        )
        .addNode("accept", logged(log, "accept"))
        .addNode("reject", logged(log, "reject"))
        .addNode("apologise", logged(log, "apologise"))
        .addNode("notify", (...results) => results)
        .addEdge("score", "accept", { when: (n) => n >= 5 })
        .addEdge("score", "reject", { when: async (n) => n < 5 })
        .addEdge("reject", "apologise")
        .addEdge("accept", "notify")
        .addEdge("apologise", "notify")
        .startWith("score");

    it("runs the join after an if/else", async () => {
      const log = [];
      expect(await run(() => branching(log).endWith("notify").validate().run(7))).toEqual(["accept"]);
      expect(await run(() => branching(log).endWith("notify").run(2))).toEqual(["apologise"]);
      expect(log).toEqual(["accept", "reject", "apologise"]);
    });

    it("gives the end that was reached, a record of several, or undefined", async () => {
      expect(await run(() => branching([]).endWith("accept").endWith("reject").run(7))).toBe("accept");
      expect(await run(() => branching([]).endWith("score", "accept", "reject").run(7))).toEqual({
        score: 7,
        accept: "accept",
      });
      expect(await run(() => branching([]).endWith("reject").run(7))).toBeUndefined();
    });

    it("runs independent nodes at the same time, and joins them in edge order", async () => {
      const log = [];
      const node = (name, ms) => task(() => delay(ms).then(() => log.push(name) && name));
      const graph = new Graph("diamond")
        .addNode("slow", node("slow", 60))
        .addNode("__proto__", node("quick", 0))
        .addNode("join", (...results) => results)
        .addEdge("slow", "join")
        .addEdge("__proto__", "join")
        .startWith("slow", "__proto__")
        .endWith("join");
      expect(await run(() => graph.run())).toEqual(["slow", "quick"]);
      expect(log).toEqual(["quick", "slow"]);
    });

    it("fails as its node does, and starts nothing after it", async () => {
      const log = [];
      const graph = new Graph("g")
        .addNode("a", failing())
        .addNode("b", logged(log, "b"))
        .addEdge("a", "b")
        .startWith("a");
      await expect(run(() => graph.run())).rejects.toThrow("boom");
      expect(log).toEqual([]);
    });
  });
});

it("gives a method that is passed bare the workflow's this", async () => {
  class Maths {
    factor = 3;
    @task async scale(n = 1, offset = 0) {
      return n * this.factor + offset;
    }
    @workflow async all() {
      const graph = new Graph("g").addNode("a", this.scale).startWith("a").endWith("a");
      return [
        await map([1, 2], this.scale),
        await pipeline(1, this.scale, this.scale),
        await parallel(this.scale),
        await graph.run(2),
      ];
    }
  }
  const maths = new Maths();
  const expected = [[3, 6], 9, [3], 6];
  expect(await maths.all()).toEqual(expected);
  expect(await (await engineFor([maths])).run(maths.all)).toEqual(expected);
});

it("names every fault of a graph", async () => {
  const graph = new Graph("broken");
  for (const name of ["start", "a", "b", "tail", "island"]) graph.addNode(name, () => {});
  graph
    .addEdge("start", "a")
    .addEdge("a", "b")
    .addEdge("b", "a")
    .addEdge("b", "tail")
    .addEdge("b", "tial")
    .startWith("start");
  const { code, message } = await rejection(graph.run());
  expect(code).toBe("INVALID_GRAPH");
  expect(message).toContain('no node "tial". Did you mean "tail"?');
  expect(message).toMatch(/cycle ("a" -> "b" -> "a"|"b" -> "a" -> "b")\./);
  expect(message).toContain('node "island" cannot be reached');
  expect(() => new Graph("empty").validate()).toThrow("no start");
  expect(() => graph.addNode("a", () => {})).toThrow('already has a node "a"');
});

it("draws a graph with its names as text", () => {
  const graph = new Graph("g")
    .addNode("end", () => {})
    .addNode('<b>"x"]', () => {})
    .addEdge("end", '<b>"x"]', { when: () => true });
  expect(graph.startWith("end").toMermaid()).toBe(
    'flowchart TD\n  n0(["end"])\n  n1["#60;b#62;#34;x#34;#93;"]\n  n0 -.-> n1',
  );
});
