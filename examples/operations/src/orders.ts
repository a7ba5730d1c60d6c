import { setTimeout as delay } from "node:timers/promises";
import { NonRetryableError, pause, task, workflow } from "@reg/flow";
import { z } from "zod";
import { Carrier } from "./carriers.js";

const Order = z.object({ customer: z.string(), total: z.number().positive(), carrier: z.enum(["post", "courier"]) });
type Order = z.infer<typeof Order>;

/** The delays stand in for calls to other services. */
export class Orders {
  @workflow.withOptions({ input: Order, pauses: { approved: z.boolean() } })
  async checkout(order: Order): Promise<{ payment: string; tracking: string }> {
    const [shelf, risk] = await Promise.all([this.reserve(order.customer), this.assessRisk(order)]);
    if (risk === "high" && !(await pause<boolean>("approved", { timeout: "2d" }))) {
      throw new NonRetryableError("The order was not approved");
    }
    const payment = await this.charge(order.customer, order.total);
    return { payment, tracking: await this.ship(order.carrier, shelf) };
  }

  @task.withOptions({ compensate: () => delay(60) })
  async reserve(_customer: string): Promise<string> {
    return delay(120, "B4");
  }

  @task.withOptions({ timeout: 150, fallback: ({ total }) => delay(40, total > 1_000 ? "high" : "low") })
  async assessRisk(_order: Order): Promise<string> {
    return delay(400, "low");
  }

  @task.withOptions({ compensate: () => delay(110) })
  async charge(customer: string, total: number): Promise<string> {
    return delay(180, `${customer}/${total}`);
  }

  @task.withOptions({ retry: { times: 2, delay: 100 } })
  async ship(carrier: string, shelf: string): Promise<string> {
    await delay(90);
    return Carrier.create(carrier).book(shelf);
  }
}
