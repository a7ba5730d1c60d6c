// An order that fails half-way is undone, last step first. Retried later, it is charged afresh and exactly once.
import { createEngine, currentTask, memory, NonRetryableError, task, workflow } from "@reg/flow";

interface Order {
  item: string;
  cents: number;
}

/** Removes duplicates by key, as payment providers do. Its first answer is lost on the way back. */
class Bank {
  balance = 0;
  readonly #seen = new Set<string>();

  transfer(key: string, cents: number): void {
    if (this.#seen.has(key)) return;
    this.#seen.add(key);
    this.balance += cents;
    if (this.#seen.size === 1) throw new Error("the connection was reset");
  }
}

class Orders {
  readonly bank = new Bank();
  readonly carrier = { onStrike: true };

  @task.withOptions({ compensate: (_shelf, order) => console.log(`put the ${order.item} back`) })
  async reserve(order: Order): Promise<string> {
    console.log(`reserved a ${order.item}`);
    return "shelf 4";
  }

  @task.withOptions({ retry: { times: 3, delay: "10ms" }, timeout: "5s", compensate: "refund" })
  async charge(order: Order): Promise<number> {
    this.bank.transfer(currentTask().idempotencyKey, order.cents);
    console.log(`charged ${order.cents}`);
    return order.cents;
  }

  refund(cents: number): void {
    this.bank.transfer(currentTask().idempotencyKey, -cents);
    console.log(`refunded ${cents}`);
  }

  @task.withOptions({ retry: 3 })
  async ship(shelf: string): Promise<string> {
    if (this.carrier.onStrike) throw new NonRetryableError("the carrier is on strike");
    return `shipped from ${shelf}`;
  }

  @workflow
  async checkout(order: Order): Promise<string> {
    const shelf = await this.reserve(order);
    await this.charge(order);
    return this.ship(shelf);
  }
}

const orders = new Orders();
const engine = await createEngine({ workflows: [orders], backend: memory() });
engine.on("step.retrying", ({ name, error }) => console.log(`${name} will be tried again: ${error}`));

const run = await engine.start(orders.checkout, { item: "kettle", cents: 3900 }, { id: "order-17" });
await run.result().catch((error) => console.log(`${error}; the bank has ${orders.bank.balance}\n`));

orders.carrier.onStrike = false;
const retry = await run.retry();
console.log(`${await retry.result()}; the bank has ${orders.bank.balance}`);
await engine.close();
