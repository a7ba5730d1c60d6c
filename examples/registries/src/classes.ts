// A shop's settings name its discounts. Run with @reg/auto, so extending Discount is all that a new one takes.
import { RegError, Registry, register } from "@reg/core";

@Registry.withOptions({ suffix: "Discount", snakeCase: true, hyphen: true })
abstract class Discount extends Registry {
  constructor(protected readonly amount: number) {
    super();
  }
  abstract apply(cents: number): number;
}

export class PercentOffDiscount extends Discount {
  apply(cents: number): number {
    return Math.round(cents * (1 - this.amount / 100));
  }
}

export class RoundDownDiscount extends Discount {
  apply(cents: number): number {
    return cents - (cents % this.amount);
  }
}

// The alias keeps older settings working.
@register({ aliases: ["coupon"] })
export class VoucherDiscount extends Discount {
  apply(cents: number): number {
    return Math.max(0, cents - this.amount);
  }
}

const settings = [
  { type: "percent-off", amount: 15 },
  { type: "Coupon", amount: 500 },
  { type: "round-down", amount: 100 },
  { type: "vocher", amount: 250 },
];

console.log(`Discounts: ${Discount.keys().join(", ")}`);
let cents = 4999;
for (const { type, amount } of settings) {
  try {
    const discount = Discount.create(type, amount);
    cents = discount.apply(cents);
    console.log(`After ${Discount.keyOf(discount)}: ${(cents / 100).toFixed(2)}`);
  } catch (error) {
    if (!(error instanceof RegError && error.code === "NOT_FOUND")) throw error;
    console.log(error.message);
  }
}
