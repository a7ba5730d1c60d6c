// A claim waits for approval with no process running. Each command below is a process of its own:
//   approval.ts submit ID AMOUNT
//   approval.ts approve ID
import { createEngine, pause, sqlite, task, workflow } from "@reg/flow";
import { z } from "zod";

class Expenses {
  @task
  async askManager(amount: number): Promise<void> {
    console.log(`asked a manager about ${amount}`);
  }

  @task
  async pay(amount: number): Promise<string> {
    return `paid ${amount}`;
  }

  @workflow.withOptions({ input: z.number().positive(), pauses: { approval: z.boolean() } })
  async claim(amount: number): Promise<string> {
    await this.askManager(amount);
    return (await pause<boolean>("approval", { timeout: "14d" })) ? this.pay(amount) : "refused";
  }
}

const [command, id = "", amount] = process.argv.slice(2);
const expenses = new Expenses();
const engine = await createEngine({ workflows: [expenses], backend: sqlite(".reg/expenses.db") });

try {
  if (command === "submit") {
    await engine.prune({ olderThan: 0 });
    const run = await engine.start(expenses.claim, Number(amount), { id });
    for await (const event of run.events()) if (event.type === "run.paused") break;
    console.log(`${id} waits for ${(await run.inspect()).waitingFor}; this process ends`);
  } else {
    const run = await engine.getRun<string>(id);
    if (!run) throw new Error(`There is no claim ${id}`);
    console.log(`a new process finds ${id} ${await run.state()}`);
    await run.resume("approval", command === "approve");
    console.log(await run.result());
  }
} finally {
  await engine.close();
}
