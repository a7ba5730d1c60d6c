import { AsyncLocalStorage } from "node:async_hooks";
import { expectTypeOf } from "vitest";
import { z } from "zod";
import {
  createEngine,
  currentTask,
  Graph,
  map,
  parallel,
  pause,
  pipeline,
  type Run,
  serializable,
  sleep,
  startChild,
  task,
  workflow,
} from "./index.js";

interface Order {
  id: string;
  total: number;
}
interface Receipt {
  code: string;
}

class Orders {
  fee = 1;

  @task.withOptions({
    retry: { times: 3, delay: "1s" },
    fallback: "chargeLater",
    rollback(order) {
      expectTypeOf(order).toEqualTypeOf<Order>();
      expectTypeOf(this.fee).toBeNumber();
    },
    compensate(receipt, order) {
      expectTypeOf([receipt, order] as const).toEqualTypeOf<readonly [Receipt, Order]>();
    },
  })
  async charge(order: Order): Promise<Receipt> {
    return { code: order.id };
  }

  // A result that is inferred must not make the handler's name circular.
  @task.withOptions({ fallback: "chargeLater", compensate: "refund" })
  async inferred(order: Order) {
    return { code: order.id };
  }

  async chargeLater(order: Order) {
    return { code: order.id };
  }

  refund(_receipt: Receipt) {}

  // @ts-expect-error the fallback takes another argument
  @task.withOptions({ fallback: (id: string) => ({ code: id }) })
  // @ts-expect-error the fallback gives another result
  @task.withOptions({ fallback: () => 5 })
  // @ts-expect-error the named method takes another argument
  @task.withOptions({ fallback: "refund" })
  // @ts-expect-error the named method gives another result
  @task.withOptions({ fallback: "total" })
  // @ts-expect-error there is no such method
  @task.withOptions({ fallback: "chargeLatr" })
  // @ts-expect-error a compensation gets the result first
  @task.withOptions({ compensate: (_order: Order) => {} })
  // @ts-expect-error there is no such option
  @task.withOptions({ retries: 3 })
  // @ts-expect-error that is no duration
  @task.withOptions({ timeout: "30 seconds" })
  async wrong(order: Order): Promise<Receipt> {
    return { code: order.id };
  }

  @task async total(order: Order) {
    return order.total;
  }

  @task async first<Item>(items: Item[]) {
    return items[0];
  }

  @task.withOptions({ fallback: (n) => n }) static async twice(n: number) {
    return n * 2;
  }

  @task.withOptions({ retry: 1 }) async #hidden() {}

  // @ts-expect-error a task method is async
  @task sync() {}

  @workflow.withOptions({ input: z.object({ id: z.string(), total: z.number() }), pauses: { approval: z.boolean() } })
  async checkout(order: Order) {
    await this.#hidden();
    expectTypeOf(
      await parallel(
        this.charge(order),
        () => this.total(order),
        sleep(1).then(() => true),
      ),
    ).toEqualTypeOf<[Receipt, number, boolean]>();
    expectTypeOf(await map([order], this.charge)).toEqualTypeOf<Receipt[]>();
    expectTypeOf(
      await pipeline(
        order,
        this.total,
        (n) => [n],
        (list) => list.join(),
      ),
    ).toEqualTypeOf<string>();
    const { twice } = Orders;
    expectTypeOf(await pipeline(1, twice, twice, twice, twice, twice, twice, (n: number) => [n])).toEqualTypeOf<
      number[]
    >();
    expectTypeOf(await (await startChild(this.nightly)).result()).toEqualTypeOf<number>();
    expectTypeOf(await pause<boolean>("approval")).toEqualTypeOf<boolean>();
    // @ts-expect-error the items are not orders
    await map([1], this.charge);
    // @ts-expect-error the second step does not take the first one's result
    await pipeline(order, this.total, this.charge);
    return this.charge(order);
  }

  @workflow async nightly() {
    return 1;
  }

  // @ts-expect-error the schema gives another input
  @workflow.withOptions({ input: z.string() })
  async mistyped(_order: Order) {}

  // @ts-expect-error a workflow takes one input or none
  @workflow async two(_a: string, _b: string) {}
}

const orders = new Orders();
const order: Order = { id: "a", total: 1 };
expectTypeOf(orders.first([1])).toEqualTypeOf<Promise<number | undefined>>();

const length = task((text: string) => text.length, { fallback: (text) => text.length - 1 });
expectTypeOf(length("a")).toEqualTypeOf<Promise<number>>();
expectTypeOf(length.withOptions({ retry: 1 }).map(["a"])).toEqualTypeOf<Promise<number[]>>();
// @ts-expect-error the fallback gives another result
task((text: string) => text.length, { fallback: () => "none" });
// @ts-expect-error the items are not strings
length.map([1]);
expectTypeOf(currentTask<"KEY">().secrets.KEY).toEqualTypeOf<string>();
expectTypeOf(currentTask().error).toBeUnknown();

const free = workflow((n: number) => String(n), { input: z.coerce.number() });
const engine = await createEngine({ workflows: [orders, Orders, free] });
expectTypeOf(await engine.start(orders.checkout, order, { id: "x" })).toEqualTypeOf<Run<Receipt>>();
expectTypeOf(await engine.run(orders.nightly)).toEqualTypeOf<number>();
expectTypeOf(await engine.run(free, 1)).toEqualTypeOf<string>();
expectTypeOf(await engine.run("checkout", order)).toBeUnknown();
// @ts-expect-error the input is not an order
engine.start(orders.checkout, { id: 1 });
// @ts-expect-error the input is missing
engine.start(orders.checkout);
engine.on("step.retrying", (event) => expectTypeOf(event.retryAt).toEqualTypeOf<Date>());
// @ts-expect-error there is no such event
engine.on("step.done", () => {});

const graph = new Graph("g")
  .addNode("length", length)
  .addNode("text", (n: number) => String(n))
  .addEdge("length", "text", { when: (n) => n > 1 })
  .startWith("length")
  .endWith("text");
expectTypeOf(await graph.run("abc")).toEqualTypeOf<string | undefined>();

@serializable
class Money {
  constructor(readonly cents: number) {}
}
serializable(Money, { encode: (money) => money.cents, decode: (cents) => new Money(cents) });
// @ts-expect-error encode needs decode
serializable(Money, { encode: (money: Money) => money.cents });

const tenant = new AsyncLocalStorage<string>();
createEngine({ workflows: [], context: { tenant }, backoff: "hold", migrate: false });
// @ts-expect-error a storage is needed, not its value
createEngine({ workflows: [], context: { tenant: "acme" } });
// @ts-expect-error there is no such policy
createEngine({ workflows: [], backoff: "free" });
workflow(() => {}, { cleanupTimeout: 0 });
task(() => {}, { rollback() {}, rollbackTimeout: "5s" });
// @ts-expect-error that is no duration
task(() => {}, { rollbackTimeout: true });
expectTypeOf<ReturnType<Run["terminate"]>>().toEqualTypeOf<Promise<void>>();
