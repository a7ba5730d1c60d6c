import { setTimeout as delay } from "node:timers/promises";
import { task, workflow } from "@reg/flow";

export class Invoices {
  constructor(private readonly worker = "") {}

  @task.withOptions({ retry: 3, timeout: "30s" })
  async render(customer: number): Promise<string> {
    console.log(`${this.worker} renders invoice ${customer}`);
    return delay(300, `invoice-${customer}.pdf`);
  }

  @task.withOptions({ retry: 3 })
  async send(file: string): Promise<string> {
    return delay(100, `${file} sent by ${this.worker}`);
  }

  @workflow
  async bill(customer: number): Promise<string> {
    return this.send(await this.render(customer));
  }
}
