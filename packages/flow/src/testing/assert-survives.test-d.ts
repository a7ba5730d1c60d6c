import { expectTypeOf } from "vitest";
import { type RunInfo, workflow } from "../index.js";
import { assertSurvives } from "../testing.js";

class Orders {
  @workflow async checkout(cents: number) {
    return cents;
  }
  @workflow async sweep() {}
}
const orders = new Orders();

expectTypeOf(assertSurvives(orders.sweep)).toEqualTypeOf<Promise<RunInfo>>();
assertSurvives(orders.checkout, 900, {
  setup: async () => {},
  check: (info) => expectTypeOf(info).toEqualTypeOf<RunInfo>(),
});
// @ts-expect-error: the input is missing
assertSurvives(orders.checkout);
// @ts-expect-error: the input is of another type
assertSurvives(orders.checkout, "900");
// @ts-expect-error: there is no such option
assertSurvives(orders.checkout, 900, { teardown() {} });
